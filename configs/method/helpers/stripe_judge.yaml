# @package _global_
# The training that made the judge of stripes. docs/finding-stripes.md gives the command.
defaults:
  - override /data: assorted_views
  - override /degradation: assorted_stripes
  - _self_

data:
  shape: ${by_scale:[1,64,64],[1,272,272],[1,320,320]}
  counts: ${by_scale:[6,1],[8000,256],[10000,512]}
  rows: [1, 1, 2]
  # More of the rare kinds of specimen than the destriper sees.
  shares:
    phantoms: 10
    medulla-fibsem: 4
    axons-lsfm: 8
    materials-sem: 7
    assorted-em: 14
    assorted-fluorescence: 28
    assorted-other: 8
    assorted-periodic: 12

degradation:
  chance: 0.55
  damage:
    strength: [0.04, 1.5]
    tilt: 0.5

trainer:
  gradient_clip_val: 1

method:
  name: stripe_judge
  task: helper
  summary: Says whether a tile has vertical stripes, for all methods that remove stripes.

  restorer:
    _target_: voxmend.networks.StripeMap

  steps: ${by_scale:4,9000,200000}

  data:
    _target_: voxmend.data.PairedPatches
    patch: ${by_scale:[1,64,64],[1,256,256],[1,256,256]}
    batch_size: ${by_scale:4,16,64}
    simulate: true
    vary:
      _target_: voxmend.simulate.Chain
      steps:
        - {_target_: voxmend.simulate.Tones}
        - {_target_: voxmend.simulate.Lattices, chance: 0.25}
        - {_target_: voxmend.simulate.Lookalikes, chance: 0.35}

  recipe:
    _target_: voxmend.training.JudgingStripes
    weights: {verdict: 1}
    average_over: ${by_scale:0,200,1000}
    optimizer:
      _target_: voxmend.training.Muon
      _partial_: true
      lr: 2.0e-3
      weight_decay: 0.05
    schedule:
      _target_: voxmend.training.Schedule
      steps: ${method.steps}
      warmup: 0.01
      fade_from: 0.2
