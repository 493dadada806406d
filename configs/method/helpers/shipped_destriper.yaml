# @package _global_
# Goes on from helpers/destriper_first_stage.yaml, on new views and with more short streaks.
defaults:
  - /method/helpers/destriper_first_stage@_global_
  - _self_

seed: 1

data:
  seed: 1

degradation:
  damage:
    short_streaks: 0.25

method:
  steps: ${by_scale:4,23000,200000}
  variations:
    steps:
      - {_target_: voxmend.simulate.Tones}
      - {_target_: voxmend.simulate.Lattices, chance: 0.12, broad: 0.2}
      - {_target_: voxmend.simulate.Lookalikes, chance: 0.2}
  recipe:
    optimizer:
      lr: 1.5e-3
    schedule:
      warmup: 0.01
