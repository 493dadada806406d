# @package _global_
# Goes on from helpers/stripe_judge.yaml, with broad bands too. It made the weights that ship.
defaults:
  - /method/helpers/stripe_judge@_global_
  - _self_

data:
  counts: ${by_scale:[6,1],[5000,256],[10000,512]}
  seed: 1

method:
  steps: ${by_scale:4,3000,50000}
  data:
    vary:
      steps:
        - {_target_: voxmend.simulate.Tones}
        - {_target_: voxmend.simulate.Lattices, chance: 0.35, broad: 0.4}
        - {_target_: voxmend.simulate.Lookalikes, chance: 0.3}
  recipe:
    optimizer:
      lr: 1.2e-3
