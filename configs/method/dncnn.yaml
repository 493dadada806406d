name: dncnn
task: any
summary: Plain residual CNN on slices (Zhang et al. 2017).
paper_parameters: 556096

# by_scale takes the values for smoke, cpu and paper.
restorer:
  _target_: voxmend.networks.DnCNN
  depth: ${by_scale:4,10,17}
  width: ${by_scale:8,32,64}

steps: ${by_scale:4,3000,335000}

data:
  _target_: voxmend.data.PairedPatches
  patch: [1, 40, 40]
  batch_size: ${by_scale:4,12,128}
  simulate: false

recipe:
  _target_: voxmend.training.Supervised
  weights: {mse: 1, l1: 0}
  optimizer:
    _target_: torch.optim.Adam
    _partial_: true
    lr: ${by_scale:3e-3,3e-3,1e-3}
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.03,0}
    cosine: ${by_scale:false,true,false}
    drops: ${by_scale:[],[],[0.1667,0.3333,0.5]}
    drop_factor: 0.2
