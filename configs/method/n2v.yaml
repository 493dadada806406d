name: n2v
task: denoise
summary: Learns from noisy images alone, by hiding pixels (Krull et al. 2019).
paper_parameters: 333729

restorer:
  _target_: voxmend.networks.DirectUNet
  down: ${by_scale:[[8]],[[16,16],[32]],[[32,32],[64,64]]}
  bottom: ${by_scale:[8],[32],[128,64]}
  up: ${by_scale:[[8]],[[32,16],[16]],[[64,32],[32,32]]}
  batch_norm: ${by_scale:false,false,true}

steps: ${by_scale:4,4000,40000}

data:
  _target_: voxmend.data.NoisyPatches
  patch: ${by_scale:[1,32,32],[1,48,48],[1,64,64]}
  batch_size: ${by_scale:4,8,128}
  simulate: false

recipe:
  _target_: voxmend.training.Noise2Void
  # A short training needs more than the authors' one pixel in 500 to learn from.
  hidden: ${by_scale:0.1,0.06,0.00198}
  radius: 5
  weights: {mse: 1, l1: 0}
  optimizer:
    _target_: torch.optim.Adam
    _partial_: true
    lr: ${by_scale:1e-2,3e-3,4e-4}
    fused: true
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.03,0}
    cosine: ${by_scale:false,true,false}
    drops: ${by_scale:[],[],[0.5,0.75]}
    drop_factor: 0.5
