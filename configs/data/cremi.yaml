# Sample A, B or C, or any file in CREMI's layout given as path.
_target_: voxmend.data.cremi
sample: A
path: null
split: [0.8, 0.1, 0.1]
