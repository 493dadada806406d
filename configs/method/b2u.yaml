name: b2u
task: denoise
summary: Blind-spot training that also uses the visible pixel (Wang et al. 2022).
paper_parameters: 1099585

restorer:
  _target_: voxmend.networks.DirectUNet
  down: ${by_scale:[[8]],[[16,16],[32]],[[48,48],[48],[48],[48],[48]]}
  bottom: ${by_scale:[8],[32],[48]}
  up: ${by_scale:[[8]],[[32,16],[16]],[[96,96],[96,96],[96,96],[96,96],[96,96]]}
  tail: ${by_scale:[],[],[96,96]}
  early_skips: true
  leak: 0.1

steps: ${by_scale:4,4000,100000}

data:
  _target_: voxmend.data.NoisyPatches
  patch: ${by_scale:[1,16,16],[1,32,32],[1,128,128]}
  batch_size: ${by_scale:2,2,4}
  simulate: false

recipe:
  _target_: voxmend.training.Blind2Unblind
  steps: ${method.steps}
  cell: ${by_scale:3,3,4}
  visibility: [2, 20]
  rise_from: 0.4
  weights: {revisible: 1, blind: 1}
  optimizer:
    _target_: torch.optim.Adam
    _partial_: true
    lr: ${by_scale:1e-2,2e-3,1e-4}
    fused: true
  schedule:
    _target_: voxmend.training.Schedule
    steps: ${method.steps}
    warmup: ${by_scale:0,0.03,0}
    cosine: ${by_scale:false,true,false}
    drops: ${by_scale:[],[],[0.2,0.4,0.6,0.8]}
    drop_factor: 0.5
