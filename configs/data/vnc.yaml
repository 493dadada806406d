_target_: voxmend.data.vnc
