name: care
task: denoise
summary: The residual U-Net of CSBDeep, trained on pairs (Weigert et al. 2018).
paper_parameters: 922977

restorer:
  _target_: voxmend.networks.CARE
  depth: ${by_scale:1,2,2}
  width: ${by_scale:8,16,32}
  kernel: ${by_scale:3,3,5}

steps: ${by_scale:4,4400,40000}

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
    lr: ${by_scale:5e-3,3e-3,4e-4}
    fused: true
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.03,0}
    cosine: ${by_scale:false,true,false}
    # The authors halve the rate whenever the validation loss stops falling.
    drops: ${by_scale:[],[],[0.5,0.75]}
    drop_factor: 0.5
