_target_: voxmend.data.public_files
folder: neurites-diadem
clean: [OP_1.tif, OP_4.tif, OP_6.tif, OP_7.tif]
split: [0.6, 0.1, 0.3]
