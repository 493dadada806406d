# Table 1 of Liu et al. 2021. F1 uses one threshold for each method, in units of each result's noise,
# chosen on the validation stacks. TUNED F1 uses each test stack's own best, chosen against its truth.
title: Neurites and somata from a threshold, before and after removing the haze
baseline: top_hat

metrics:
  psnr: null
  ssim: null
  ri_psnr: null
  correlation: {_target_: voxmend.metrics.Correlation}

methods:
  top_hat:
    tune:
      blur: [1, 1.5, 2, 3]
      radius: [3, 5, 8, 12]
  rolling_ball:
    tune:
      blur: [1, 1.5, 2, 3]
      radius: [2, 4, 8, 15]
  rssm:
    tune:
      smoothness: [0.2, 0.6, 1.8, 5]
      radius: [3, 5, 8, 12]
  # Not tuned: the paper keeps its settings for all images.
  rssm_paper:
  rssm_unrolled:
    overrides: [data=fluorescence_phantoms, degradation=haze]

datasets:
  phantoms:
    data: fluorescence_phantoms
    degradation: haze
    overrides: [++data.foreground=true]
    item_shape: [32, 192, 192]
    items: ${by_scale:2,8,8}
  DIADEM:
    data: diadem_tracings
    degradation: haze
    item_shape: ${by_scale:[40,128,128],[100,512,512],[100,512,512]}
    items: ${by_scale:2,3,3}

# That one threshold after RSSM is about as good as one that is tuned for each raw stack.
claims:
  - method: rssm_paper
    also: rssm
    metric: neurite_f1
    beats: identity
    rival_metric: neurite_tuned_f1
    by: -0.02
    margin: -0.02
    source: &table Liu et al. 2021, Table 1
  - method: rssm_paper
    also: rssm
    metric: soma_f1
    beats: identity
    rival_metric: soma_tuned_f1
    margin: 0.04
    source: *table
  - {method: rssm, beats: top_hat, metric: neurite_f1}
