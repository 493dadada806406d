name: cbdnet
task: denoise
summary: A U-Net guided by its own estimate of the noise level (Guo et al. 2019).
paper_parameters: 4361794

restorer:
  _target_: voxmend.networks.CBDNet
  width: ${by_scale:8,16,64}
  bottom: ${by_scale:1,2,6}

steps: ${by_scale:4,4500,200000}

data:
  _target_: voxmend.data.PairedPatches
  patch: ${by_scale:[1,32,32],[1,48,48],[1,128,128]}
  batch_size: ${by_scale:4,8,32}
  simulate: false

recipe:
  _target_: voxmend.training.NoiseAware
  underestimate: 0.7
  weights: {mse: 1, l1: 0, asymmetric: 0.5, level_smoothness: 0.05}
  optimizer:
    _target_: torch.optim.Adam
    _partial_: true
    lr: ${by_scale:3e-3,2e-3,1e-3}
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: 0.03
    cosine: true
