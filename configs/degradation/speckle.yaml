# DADn's.
_target_: voxmend.simulate.SpeckleNoise
mean: 0.2
variance: 0.09
