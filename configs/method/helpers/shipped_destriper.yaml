# @package _global_
# The training that made auto_destripe's weights. docs/auto-destripe.md gives the command.
defaults:
  - /method/auto_destripe@_global_
  - _self_

degradation:
  chance: 0.88
  damage:
    strength: [0.07, 1.5]
    # The means of several rows make a slight slant as many times steeper.
    tilt: [0.4, 3]

method:
  steps: ${by_scale:4,9000,300000}
  data:
    patch: ${by_scale:[2,64,32],[3,384,192],[6,768,256]}
    batch_size: ${by_scale:2,2,16}
    vary: ${method.variations}
  variations:
    _target_: voxmend.simulate.Chain
    steps:
      - {_target_: voxmend.simulate.Tones}
      - {_target_: voxmend.simulate.Lattices, chance: 0.1, broad: 0.2}
      - {_target_: voxmend.simulate.Lookalikes, chance: 0.3}
  recipe:
    # The views are means of rows already.
    rows: [1]
    heights: null
    single_slices: 0.4
    borders: 0.06
    optimizer:
      lr: 5.0e-4
    schedule:
      warmup: 0.02
