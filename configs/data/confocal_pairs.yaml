_target_: voxmend.data.confocal_pairs
