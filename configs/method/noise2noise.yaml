name: noise2noise
task: denoise
summary: Learns from two noisy copies of each image (Lehtinen et al. 2018).
paper_parameters: 988609

restorer:
  _target_: voxmend.networks.DirectUNet
  down: ${by_scale:[[8]],[[16,16],[16],[16]],[[48,48],[48],[48],[48],[48]]}
  bottom: ${by_scale:[8],[16],[48]}
  up: ${by_scale:[[8]],[[32,32],[32,32],[24,16]],[[96,96],[96,96],[96,96],[96,96],[64,32]]}
  early_skips: true
  leak: 0.1
  last_kernel: 3

steps: ${by_scale:4,3600,300000}

data:
  _target_: voxmend.data.NoisyPairPatches
  patch: ${by_scale:[1,32,32],[1,48,48],[1,256,256]}
  batch_size: ${by_scale:4,8,4}
  simulate: false
  # Set this if data.clean is a second noisy scan of data.noisy.
  clean_is_noisy: false

recipe:
  _target_: voxmend.training.Supervised
  weights: {mse: 1, l1: 0}
  optimizer:
    _target_: torch.optim.Adam
    _partial_: true
    lr: ${by_scale:1e-2,2e-3,3e-4}
    betas: [0.9, 0.99]
    fused: true
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.03,0}
    fade_from: 0.7
