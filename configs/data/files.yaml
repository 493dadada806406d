# Your own images. Each path is a file, a folder, container:/dataset, or a [list] of those.
_target_: voxmend.data.files
clean: null
noisy: null
labels: null
paired: false
# Pairs that need it are matched and registered anyway. These two do it to all pairs.
match_grey: false
register: false
axes: null
split: [0.8, 0.1, 0.1]
