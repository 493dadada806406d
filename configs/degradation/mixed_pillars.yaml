# What USRL trains on: varied_pillars, with enough wide ones for its second pass to learn from.
_target_: voxmend.simulate.Sometimes
chance: 0.8
damage:
  _target_: voxmend.simulate.Chain
  steps:
    - _target_: voxmend.simulate.Pillars
      strength: [0, 1.2]
      coverage: [0.1, 1.2]
      smoothing: [0.5, 1.5]
    - _target_: voxmend.simulate.Sometimes
      chance: 0.35
      damage:
        _target_: voxmend.simulate.Pillars
        axes: [22, 88]
        darkness: [0, 40]
        coverage: [0.1, 1.2]
        smoothing: [1, 4]
