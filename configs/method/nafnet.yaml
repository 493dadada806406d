name: nafnet
task: denoise
summary: A U-Net with gates in place of activation functions (Chen et al. 2022).
paper_parameters: 29158561

restorer:
  _target_: voxmend.networks.NAFNet
  width: ${by_scale:8,16,32}
  encoder: ${by_scale:[1],[1,1],[2,2,4,8]}
  middle: ${by_scale:1,2,12}
  decoder: ${by_scale:[1],[1,1],[2,2,2,2]}

steps: ${by_scale:4,4500,200000}

data:
  _target_: voxmend.data.PairedPatches
  patch: ${by_scale:[1,32,32],[1,48,48],[1,256,256]}
  batch_size: ${by_scale:4,4,32}
  simulate: false

recipe:
  _target_: voxmend.training.PSNRSupervised
  weights: {negative_psnr: 1}
  clip: 0.01
  optimizer:
    _target_: torch.optim.AdamW
    _partial_: true
    lr: ${by_scale:1e-2,3e-3,1e-3}
    betas: [0.9, 0.9]
    weight_decay: 0
    fused: true
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.03,0}
    cosine: true
