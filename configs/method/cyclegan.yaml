name: cyclegan
task: denoise
summary: Two translators between noisy and clean that undo each other (Zhu et al. 2017).
paper_parameters: 11365633

restorer:
  _target_: voxmend.networks.Translator
  width: ${by_scale:8,16,64}
  levels: ${by_scale:1,1,2}
  blocks: ${by_scale:[1,0],[1,0],[9,0]}
  kernel: 3
  outer_kernel: ${by_scale:3,3,7}
  norm: ${by_scale:null,null,instance}
  residual: ${by_scale:true,true,false}

steps: ${by_scale:4,3500,200000}

data:
  _target_: voxmend.data.UnpairedPatches
  patch: ${by_scale:[1,16,16],[1,32,32],[1,256,256]}
  batch_size: ${by_scale:4,4,1}
  simulate: false

recipe:
  _target_: voxmend.training.CycleGAN
  discriminator:
    _target_: voxmend.networks.PatchDiscriminator
    _partial_: true
    widths: ${by_scale:[16,32],[16,32],[64,128,256,512]}
    halvings: ${by_scale:2,2,3}
    norm: ${by_scale:false,false,true}
  history: ${by_scale:0,0,50}
  weights:
    adversarial: ${by_scale:5,5,1}
    cycle: 10
    identity: 5
    critics: 0.5
  average_over: ${by_scale:0,200,0}
  optimizer:
    _target_: torch.optim.Adam
    _partial_: true
    lr: ${by_scale:2e-3,1e-3,2e-4}
    betas: [0.5, 0.999]
    fused: true
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.03,0}
    fade_from: 0.5
