# @package method
name: boundaries
task: helper
summary: Finds the borders of neurons in sections, for the VOI and ARAND columns.

restorer:
  _target_: voxmend.networks.BoundaryNet
  dimensions: 2
  widths: ${by_scale:[4,8],[8,16,32,48,64],[32,64,128,256,512]}

steps: ${by_scale:4,2400,100000}

data:
  _target_: voxmend.data.LabelledPatches
  patch: ${by_scale:[1,32,32],[1,96,96],[1,256,256]}
  batch_size: ${by_scale:2,5,8}

recipe:
  _target_: voxmend.training.Boundaries
  weights: {entropy: 1}
  emphasis: 1
  blur: 1.5
  vary:
    _target_: voxmend.simulate.Chain
    steps:
      - {_target_: voxmend.simulate.Exposure, gain: [0.9, 1.1], mean: [-10, 10]}
      - _target_: voxmend.simulate.Sometimes
        chance: 0.3
        damage: {_target_: voxmend.simulate.FilmNoise, sigma: [0, 20], width: [0.2, 0.8]}
  optimizer:
    _target_: voxmend.training.Muon
    _partial_: true
    lr: ${by_scale:3e-3,2e-3,3e-4}
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: 0.03
    cosine: true
