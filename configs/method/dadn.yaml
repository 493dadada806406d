defaults:
  - helpers/encoder@helpers.encoder
  - _self_

name: dadn
task: denoise
summary: Learns your noise from noisy scans and unrelated clean ones (Deng et al. 2024).
paper_parameters: 4361794

restorer:
  _target_: voxmend.networks.CBDNet
  width: ${by_scale:8,16,64}
  bottom: ${by_scale:1,2,6}

helpers:
  encoder:
    # A model file from method=helpers/encoder. If null, one is trained first.
    file: null

steps: ${by_scale:4,2000,200000}

data:
  _target_: voxmend.data.UnpairedPatches
  patch: ${by_scale:[1,24,24],[1,32,32],[1,192,192]}
  batch_size: ${by_scale:2,4,2}
  simulate: false

recipe:
  _target_: voxmend.training.DADn
  splitter:
    _target_: voxmend.networks.InvertibleSplitter
    _partial_: true
    levels: 1
    content_channels: 1
    blocks: ${by_scale:1,2,8}
    width: ${by_scale:4,16,32}
    depth: ${by_scale:1,1,4}
    affine: true
  discriminator:
    _target_: voxmend.networks.PixelDiscriminator
    _partial_: true
    width: ${by_scale:4,16,64}
    blocks: ${by_scale:1,1,6}
  source_noise:
    _target_: voxmend.simulate.GaussianNoise
    sigma: 55
  match_source: ${by_scale:true,true,false}
  centred: ${.match_source}
  keep_tone: false
  guidance: bilinear
  detach_pseudo: ${by_scale:true,true,false}
  history: 0
  weights:
    denoise_target: 1
    denoise_source: ${by_scale:0.5,0.5,1}
    semantic: ${by_scale:0.01,0.01,0.05}
    align_source: 0.2
    align_target: 0.2
    align_content: 0.1
    guidance: ${by_scale:0.03,0.03,0.1}
    critic_content: 1
    critic_source: 1
    critic_target: 1
    # 1 or 0. Splitters that must find the tone themselves would be held back by it.
    match_noise: ${..match_source}
    # For ablations: see docs/dadn.md.
    round_trip: 0
    translation: 0
  rates:
    source_splitter: ${by_scale:0.5,0.5,1}
    target_splitter: ${.source_splitter}
  average_over: 0
  optimizer:
    _target_: ${by_scale:voxmend.training.Muon,voxmend.training.Muon,torch.optim.Adam}
    _partial_: true
    lr: ${by_scale:3e-3,4e-3,1e-4}
    betas: ${by_scale:[0.5,0.99],[0.5,0.99],[0.9,0.999]}
    fused: true
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.02,0}
    fade_from: ${by_scale:0.4,0.4,1}
