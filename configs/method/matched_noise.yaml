name: matched_noise
task: denoise
summary: Measures your noise, and learns from your clean images with such noise added.
start_from: auto_denoise

restorer:
  _target_: voxmend.networks.AutoDenoise
  widths: [32, 48, 80, 96]
  strength: 1
  neighbours: false

steps: ${by_scale:4,1000,50000}

data:
  _target_: voxmend.data.UnpairedPatches
  patch: ${by_scale:[1,16,16],[1,64,64],[1,128,128]}
  batch_size: ${by_scale:2,8,32}
  simulate: false

recipe:
  _target_: voxmend.training.MatchedNoise
  doubt: 0.05
  weights: {relative: 1}
  optimizer:
    _target_: voxmend.training.Muon
    _partial_: true
    lr: 1.0e-3
    weight_decay: 0.03
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: 0.02
    fade_from: 0.1
