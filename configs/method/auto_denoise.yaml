# @package _global_
# docs/auto-denoise.md gives the command that made the weights that ship.
defaults:
  - override /data: mostly_grainless
  - override /degradation: detector_noise
  - _self_

trainer:
  gradient_clip_val: 1

method:
  name: auto_denoise
  task: denoise
  summary: Measures and removes noise of any kind, with no settings. Its weights are included.
  # Used for restoring and in experiments. With null, an experiment trains its own.
  weights: auto_denoise.safetensors
  # Even in an experiment, it leaves borders and hot pixels alone.
  screens: true

  restorer:
    _target_: voxmend.networks.AutoDenoise
    widths: [32, 48, 80, 96]
    strength: 1
    pipeline:
      tile: [20, 1024, 1024]

  steps: ${by_scale:4,25000,300000}

  data:
    _target_: voxmend.data.SlabPatches
    patch: ${by_scale:[5,32,32],[5,80,80],[5,128,128]}
    batch_size: ${by_scale:2,12,32}
    alone: 0.67

  recipe:
    _target_: voxmend.training.ToldNoise
    doubt: 0.07
    weights: {relative: 1}
    average_over: ${by_scale:0,200,1000}
    optimizer:
      _target_: voxmend.training.Muon
      _partial_: true
      lr: 2.5e-3
      weight_decay: 0.03
    schedule:
      _target_: voxmend.training.Schedule
      steps: ${method.steps}
      warmup: 0.005
      fade_from: 0.15
