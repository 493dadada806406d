name: didn
task: denoise
summary: A chain of small U-Nets (Yu et al. 2019).
paper_parameters: 164563842

restorer:
  _target_: voxmend.networks.DIDN
  width: ${by_scale:8,16,256}
  blocks: ${by_scale:1,2,6}
  tail: ${by_scale:1,1,4}

steps: ${by_scale:4,4000,200000}

data:
  _target_: voxmend.data.PairedPatches
  patch: ${by_scale:[1,32,32],[1,48,48],[1,64,64]}
  batch_size: ${by_scale:4,8,16}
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
    drops: ${by_scale:[],[],[0.25,0.5,0.75]}
    drop_factor: 0.5
