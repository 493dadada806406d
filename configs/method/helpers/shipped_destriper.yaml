# @package _global_
# The training that made auto_destripe's weights. docs/auto-destripe.md gives the command.
defaults:
  - /method/auto_destripe@_global_
  - _self_

degradation:
  chance: 0.86

trainer:
  precision: 32-true

method:
  steps: ${by_scale:4,12000,300000}
  data:
    patch: ${by_scale:[2,96,32],[3,768,192],[6,1536,256]}
    vary: ${method.variations}
  variations:
    _target_: voxmend.simulate.Chain
    steps:
      - {_target_: voxmend.simulate.Lookalikes, chance: 0.3}
      - _target_: voxmend.simulate.Sometimes
        chance: 0.25
        damage: {_target_: voxmend.simulate.GaussianNoise, sigma: [0, 10]}
  recipe:
    rows: [1, 1, 1, 2, 2, 4, 8]
    heights: [260, 512]
    single_slices: 0.5
    optimizer:
      lr: 8.0e-4
    schedule:
      warmup: 0.01
