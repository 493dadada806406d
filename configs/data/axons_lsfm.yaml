# Slices 0 to 127, 128 to 143 and 144 to 191.
_target_: voxmend.data.public_files
folder: axons-lsfm
clean: [volume.tif]
split: [0.66667, 0.08333, 0.25]
