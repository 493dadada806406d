# Fig. 9 of Deng et al. 2024. cbdnet learns from true pairs.
defaults:
  - rows/blur
  - _self_

title: Training with fewer clean images

methods:
  dadn 100%:
    method: dadn
    overrides: [+method.data.clean_share=1.0]
  dadn 10%:
    method: dadn
    overrides: [+method.data.clean_share=0.1]
  dadn 1%:
    method: dadn
    overrides: [+method.data.clean_share=0.01]
  cbdnet 100%:
    method: cbdnet
    overrides: [+method.data.clean_share=1.0]
  cbdnet 10%:
    method: cbdnet
    overrides: [+method.data.clean_share=0.1]
  cbdnet 1%:
    method: cbdnet
    overrides: [+method.data.clean_share=0.01]

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    items: ${by_scale:2,48,48}

figures:
  clean_share:
    _target_: voxmend.benchmark.Trend
    setting: share of the clean images (%)
    logarithmic: true
    lines:
      dadn: {dadn 1%: 1, dadn 10%: 10, dadn 100%: 100}
      cbdnet: {cbdnet 1%: 1, cbdnet 10%: 10, cbdnet 100%: 100}
