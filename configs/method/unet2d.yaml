name: unet2d
task: any
summary: Residual U-Net on slices (Ronneberger et al. 2015).
paper_parameters: 31042369

# by_scale takes the values for smoke, cpu and paper.
restorer:
  _target_: voxmend.networks.ResidualUNet
  dimensions: 2
  widths: ${by_scale:[8,16],[16,32,64],[64,128,256,512,1024]}
  batch_norm: ${by_scale:false,false,true}

steps: ${by_scale:4,4000,125000}

data:
  _target_: voxmend.data.PairedPatches
  patch: ${by_scale:[1,32,32],[1,64,64],[1,128,128]}
  batch_size: ${by_scale:4,8,16}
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
    warmup: 0.03
    cosine: true
