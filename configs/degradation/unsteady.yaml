_target_: voxmend.simulate.Chain
steps:
  - {_target_: voxmend.simulate.Jitter, sigma: 2}
  - {_target_: voxmend.simulate.Flicker, gain: 0.05, offset: 4}
