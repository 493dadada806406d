_target_: voxmend.data.fmd
# Confocal, TwoPhoton or WideField. With null, all three.
microscope: null
