# DADn's source noise. Strengths are in 8-bit grey levels; [low, high] is drawn for each patch.
_target_: voxmend.simulate.GaussianNoise
sigma: 55
