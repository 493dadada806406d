name: ridnet
task: denoise
summary: Residual modules with channel attention (Anwar and Barnes 2019).
paper_parameters: 1497041

restorer:
  _target_: voxmend.networks.RIDNet
  width: ${by_scale:8,16,64}
  modules: ${by_scale:1,1,4}

steps: ${by_scale:4,4000,500000}

data:
  _target_: voxmend.data.PairedPatches
  patch: ${by_scale:[1,32,32],[1,40,40],[1,80,80]}
  batch_size: ${by_scale:4,8,32}
  simulate: false

recipe:
  _target_: voxmend.training.Supervised
  weights: {mse: 0, l1: 1}
  optimizer:
    _target_: torch.optim.Adam
    _partial_: true
    lr: ${by_scale:3e-3,3e-3,1e-4}
    fused: true
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.03,0}
    cosine: ${by_scale:false,true,false}
    drops: ${by_scale:[],[],[0.2,0.4,0.6,0.8]}
    drop_factor: 0.5
