# @package _global_
defaults:
  - override /degradation: varied_pillars
  - _self_

method:
  name: snrwdnn
  task: destripe
  summary: A residual CNN on the Haar bands of slices (Guan et al. 2019).
  paper_parameters: 300100

  restorer:
    _target_: voxmend.networks.SNRWDNN
    depth: ${by_scale:4,10,10}
    width: ${by_scale:16,32,64}
    angle: null

  steps: ${by_scale:4,4000,100000}

  data:
    _target_: voxmend.data.PairedPatches
    patch: ${by_scale:[1,32,32],[1,64,64],[1,64,64]}
    batch_size: ${by_scale:4,8,128}
    simulate: false

  recipe:
    _target_: voxmend.training.WaveletSupervised
    weights: {mse: 0.95, along_stripes: 0.075}
    optimizer:
      _target_: torch.optim.Adam
      _partial_: true
      lr: ${by_scale:3e-3,2e-3,1e-3}
    schedule:
      _target_: voxmend.training.Schedule
      steps: ${method.steps}
      warmup: ${by_scale:0,0.03,0}
      cosine: ${by_scale:false,true,false}
      drops: ${by_scale:[],[],[0.4,0.7,0.9]}
      drop_factor: 0.37
