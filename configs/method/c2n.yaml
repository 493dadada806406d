name: c2n
task: denoise
summary: Learns to draw your noise, and trains a denoiser on it (Jang et al. 2021).
paper_parameters: 4361794

restorer:
  _target_: voxmend.networks.CBDNet
  width: ${by_scale:8,16,64}
  bottom: ${by_scale:1,2,6}

steps: ${by_scale:4,3000,100000}

data:
  _target_: voxmend.data.UnpairedPatches
  patch: ${by_scale:[1,16,16],[1,32,32],[1,96,96]}
  batch_size: ${by_scale:4,4,36}
  simulate: false

recipe:
  _target_: voxmend.training.C2N
  noise_maker:
    _target_: voxmend.training.NoiseGenerator
    width: ${by_scale:4,8,64}
    blocks: ${by_scale:[0,1,1],[1,1,1],[5,2,3]}
  discriminator:
    _target_: voxmend.networks.PixelDiscriminator
    _partial_: true
    width: ${by_scale:4,16,64}
    blocks: ${by_scale:1,1,6}
  weights:
    denoise: 1
    adversarial: 1
    stabilising: 0.01
    critic: 1
    gradient_penalty: ${by_scale:1,1,10}
  rates:
    noise_maker: ${by_scale:0.1,0.1,1}
  average_over: ${by_scale:0,200,0}
  optimizer:
    _target_: torch.optim.Adam
    _partial_: true
    lr: ${by_scale:3e-3,2e-3,1e-4}
    betas: [0.5, 0.99]
    fused: true
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.03,0}
    cosine: ${by_scale:false,true,false}
