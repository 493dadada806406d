# @package _global_
defaults:
  - override /degradation: varied_pillars
  - _self_

method:
  name: snrcnn
  task: destripe
  summary: Three convolutions for column noise in slices (Kuang et al. 2017).
  paper_parameters: 52673

  restorer:
    _target_: voxmend.networks.SNRCNN
    width: ${by_scale:16,32,64}
    residual: ${by_scale:true,true,false}
    angle: null

  steps: ${by_scale:4,4000,1000000}

  data:
    _target_: voxmend.data.PairedPatches
    patch: ${by_scale:[1,24,32],[1,48,64],[1,59,67]}
    batch_size: ${by_scale:4,8,128}
    simulate: false

  recipe:
    _target_: voxmend.training.Supervised
    weights: {mse: 1, l1: 0}
    optimizer:
      _target_: torch.optim.Adam
      _partial_: true
      lr: ${by_scale:3e-3,2e-3,1e-4}
    schedule:
      _target_: voxmend.training.Schedule
      steps: ${method.steps}
      warmup: 0.03
      cosine: true
