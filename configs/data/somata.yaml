_target_: voxmend.data.public_files
folder: somata
clean: [signal.tif]
split: [0.6, 0.1, 0.3]
