# What USRL trains on: the paper's pillars from faint to strong, some wide ones, and some none.
_target_: voxmend.simulate.Sometimes
chance: 0.8
damage:
  _target_: voxmend.simulate.Chain
  steps:
    - _target_: voxmend.simulate.Pillars
      strength: [0.1, 1.2]
      coverage: [0.1, 1.2]
      smoothing: [0.5, 1.5]
    - _target_: voxmend.simulate.Sometimes
      chance: 0.2
      damage:
        _target_: voxmend.simulate.Pillars
        axes: [22, 88]
        darkness: [0, 40]
        coverage: [0.1, 0.5]
        smoothing: [1, 4]
