# The range over which DADn trains its blind baselines.
_target_: voxmend.simulate.GaussianNoise
sigma: [10, 85]
