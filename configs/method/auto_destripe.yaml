# @package _global_
# `make destriper` runs the longer training, on real images, of the weights that ship.
defaults:
  - override /data: assorted_phantoms
  - override /degradation: assorted_stripes
  - _self_

trainer:
  precision: ${by_scale:32-true,bf16-mixed,bf16-mixed}
  gradient_clip_val: 1

method:
  name: auto_destripe
  task: destripe
  summary: Finds and removes stripes of any kind, with no settings. Its weights are included.
  # Used for restoring and in experiments. With null, an experiment trains its own.
  weights: auto_destripe.safetensors
  # Even in an experiment, it leaves borders and hot pixels alone.
  screens: true

  restorer:
    _target_: voxmend.networks.AutoDestripe
    widths: [16, 32, 48, 64, 64]
    strides: [[2, 2], [2, 2], [2, 2], [1, 2]]
    across_slices: [1, 2, 3]
    normalised: [2, 3, 4]
    gated: true
    angle: null
    second_pass: 4
    faintest: [0.085, 0.18]
    adapt: 0
    adapt_steps: 0
    least_share: 0.08
    rows: null
    fast: false
    pipeline:
      overlap: [3, 512, 256]
      tile: [24, 3072, 2048]

  steps: ${by_scale:4,25000,300000}

  data:
    _target_: voxmend.data.PairedPatches
    patch: ${by_scale:[2,64,32],[3,256,160],[6,384,256]}
    batch_size: ${by_scale:2,3,16}
    simulate: true
    vary:
      _target_: voxmend.simulate.Sometimes
      chance: 0.3
      damage: {_target_: voxmend.simulate.GaussianNoise, sigma: [0, 4]}

  recipe:
    _target_: voxmend.training.Destriping
    single_slices: 0.3
    borders: 0.1
    rows: [1, 1, 2, 4]
    weights: {relative: 1}
    average_over: ${by_scale:0,200,1000}
    optimizer:
      _target_: voxmend.training.Muon
      _partial_: true
      lr: 2.0e-3
      weight_decay: 0.03
    schedule:
      _target_: voxmend.training.Schedule
      steps: ${method.steps}
      warmup: 0.005
      fade_from: 0.1
