name: adn
task: denoise
summary: Separates artefact from content, and moves it between images (Liao et al. 2019).
paper_parameters: 11127937

restorer:
  _target_: voxmend.networks.Translator
  width: ${by_scale:8,16,64}
  levels: ${by_scale:1,1,2}
  blocks: ${by_scale:[1,0],[1,0],[4,4]}
  kernel: 4
  outer_kernel: ${by_scale:3,3,7}
  norm: ${by_scale:null,null,instance}
  residual: ${by_scale:true,true,false}
  transposed: ${by_scale:true,true,false}

steps: ${by_scale:4,3500,100000}

data:
  _target_: voxmend.data.UnpairedPatches
  patch: ${by_scale:[1,16,16],[1,32,32],[1,256,256]}
  batch_size: ${by_scale:4,4,2}
  simulate: false

recipe:
  _target_: voxmend.training.ADN
  discriminator:
    _target_: voxmend.networks.PatchDiscriminator
    _partial_: true
    widths: ${by_scale:[16,32],[16,32],[64,128,256]}
    halvings: ${by_scale:2,2,2}
    norm: ${by_scale:false,false,true}
  weights:
    adversarial: ${by_scale:30,30,1}
    reconstruction: 20
    self_reduction: 20
    artefact: 20
    critics: 0.5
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
