_target_: voxmend.data.medulla_fibsem
