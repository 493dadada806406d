name: drgan
task: denoise
summary: Swaps a short code for the noise between images (Huang et al. 2021).
paper_parameters: 11300417

restorer:
  _target_: voxmend.networks.Translator
  width: ${by_scale:8,16,64}
  levels: ${by_scale:1,1,2}
  blocks: ${by_scale:[0,1],[0,1],[4,4]}
  kernel: 4
  outer_kernel: ${by_scale:3,3,7}
  norm: ${by_scale:null,null,instance}
  residual: ${by_scale:true,true,false}
  transposed: ${by_scale:true,true,false}
  skips: true

steps: ${by_scale:4,2500,100000}

data:
  _target_: voxmend.data.UnpairedPatches
  patch: ${by_scale:[1,16,16],[1,32,32],[1,256,256]}
  batch_size: ${by_scale:4,4,2}
  simulate: false

recipe:
  _target_: voxmend.training.DRGAN
  discriminator:
    _target_: voxmend.networks.PatchDiscriminator
    _partial_: true
    widths: ${by_scale:[16,32],[16,32],[64,128,256,512]}
    halvings: ${by_scale:2,2,3}
    norm: ${by_scale:false,false,true}
  history: ${by_scale:0,0,5}
  weights:
    adversarial: ${by_scale:3,3,1}
    noise: ${by_scale:0.1,0.1,1}
    cycle: 10
    reconstruction: 10
    critics: 0.5
  # The authors step their critics on every fifth batch.
  rates:
    clean_critic: ${by_scale:1,1,0.2}
    noisy_critic: ${.clean_critic}
    noise_critic: ${.clean_critic}
  average_over: ${by_scale:0,200,0}
  optimizer:
    _target_: torch.optim.Adam
    _partial_: true
    lr: ${by_scale:2e-3,1e-3,1e-4}
    betas: [0.5, 0.999]
    weight_decay: ${by_scale:0,0,1e-4}
    fused: true
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.03,0}
    cosine: ${by_scale:false,true,false}
    drops: ${by_scale:[],[],[0.2,0.4,0.6,0.8]}
    drop_factor: 0.5
