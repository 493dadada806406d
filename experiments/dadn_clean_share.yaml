# Fig. 9 of Deng et al. 2024. cbdnet learns from true pairs, as RIDNet does there.
defaults:
  - rows/blur
  - _self_

title: Training with fewer clean images
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

# A minute of one core for each, with DADn's optimiser.
overrides:
  - method.steps=${by_scale:4,400,200000}
  - scale.validations=${by_scale:1,2,100}
  - method.recipe.optimizer._target_=${by_scale:voxmend.training.Muon,voxmend.training.Muon,torch.optim.Adam}

methods:
  dadn_paper 100%:
    method: dadn_paper
    overrides: [+method.data.clean_share=1.0, &encoder "method.helpers.encoder.steps=${by_scale:2,150,100000}"]
  dadn_paper 1%:
    method: dadn_paper
    overrides: [+method.data.clean_share=0.01, *encoder]
  dadn 100%:
    method: dadn
    overrides: [+method.data.clean_share=1.0, *encoder]
  dadn 10%:
    method: dadn
    overrides: [+method.data.clean_share=0.1, *encoder]
  dadn 1%:
    method: dadn
    overrides: [+method.data.clean_share=0.01, *encoder]
  cbdnet 100%:
    method: cbdnet
    overrides: [+method.data.clean_share=1.0, &rate "method.recipe.optimizer.lr=${by_scale:3e-3,4e-3,1e-3}"]
  cbdnet 10%:
    method: cbdnet
    overrides: [+method.data.clean_share=0.1, *rate]
  cbdnet 1%:
    method: cbdnet
    overrides: [+method.data.clean_share=0.01, *rate]

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,512,512]}
    items: ${by_scale:2,24,48}

figures:
  clean_share:
    _target_: voxmend.benchmark.Trend
    setting: share of the clean images (%)
    logarithmic: true
    lines:
      dadn_paper: {dadn_paper 1%: 1, dadn_paper 100%: 100}
      dadn: {dadn 1%: 1, dadn 10%: 10, dadn 100%: 100}
      cbdnet: {cbdnet 1%: 1, cbdnet 10%: 10, cbdnet 100%: 100}

claims:
  - method: dadn_paper 1%
    also: dadn 1%
    beats: cbdnet 1%
    metric: ssim
    source: Deng et al. 2024, Fig. 9
