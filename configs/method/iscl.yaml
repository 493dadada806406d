name: iscl
task: denoise
summary: A CycleGAN and a noise extractor that teach each other (Lee and Jeong 2021).
paper_parameters: 1388802

restorer:
  _target_: voxmend.networks.AssistedTranslator
  width: ${by_scale:8,16,32}
  levels: ${by_scale:1,1,2}
  blocks: ${by_scale:[1,0],[1,0],[3,0]}
  kernel: 4
  outer_kernel: ${by_scale:3,3,7}
  norm: ${by_scale:null,null,batch_instance}
  residual: ${by_scale:true,true,false}
  leak: 0.2
  depth: ${by_scale:3,5,20}

steps: ${by_scale:4,3000,8000}

data:
  _target_: voxmend.data.UnpairedPatches
  patch: ${by_scale:[1,16,16],[1,32,32],[1,64,64]}
  batch_size: ${by_scale:4,4,64}
  simulate: false

recipe:
  _target_: voxmend.training.ISCL
  discriminator:
    _target_: voxmend.networks.PatchDiscriminator
    _partial_: true
    widths: ${by_scale:[16,32],[16,32],[32,64,128,256,512]}
    halvings: ${by_scale:2,2,4}
    norm: ${by_scale:false,false,false}
  weights:
    adversarial: ${by_scale:10,10,1}
    cycle: 30
    bypass: 30
    extractor: 1
    critics: 2
  average_over: ${by_scale:0,200,1600}
  optimizer:
    _target_: torch.optim.Adam
    _partial_: true
    lr: ${by_scale:2e-3,1e-3,1e-4}
    betas: [0.5, 0.999]
    fused: true
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.03,0}
    fade_from: ${by_scale:0.5,0.5,0}
