# Fig. 1 of Liu et al. 2021, with the paper's settings. The last row is voxmend's default.
title: RSSM with and without each term, on rectangles
baseline: rssm_paper

metrics:
  psnr: null
  ssim: null
  correlation: {_target_: voxmend.metrics.Correlation}

methods:
  rssm_paper:
  without the smooth term:
    method: rssm_paper
    # Its bound then allows a full step.
    overrides: [method.restorer.smoothness=0, "method.restorer.steps=[1,0.00111]"]
  without the sparse term:
    method: rssm_paper
    overrides: [method.restorer.sparsity=0, method.restorer.floor=0]
  rssm:

datasets:
  contrast 5: &rectangles
    data: rectangles
    overrides: [data.contrast=5]
    items: 50
  contrast 10:
    <<: *rectangles
    overrides: [data.contrast=10]
  contrast 15:
    <<: *rectangles
    overrides: [data.contrast=15]
  contrast 20:
    <<: *rectangles
    overrides: [data.contrast=20]

figures:
  profiles: {_target_: voxmend.benchmark.Profiles}

claims:
  - &figure
    method: rssm_paper
    beats: without the smooth term
    metric: correlation
    source: Liu et al. 2021, Fig. 1
  - {<<: *figure, beats: without the sparse term}
