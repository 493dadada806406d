# Fig. 1 of Liu et al. 2021, with the paper's settings and its score, the correlation of a line profile.
# The paper iterates until the result settles. The last two rows have voxmend's defaults.
title: RSSM with and without each term, on rectangles
baseline: rssm_paper

metrics:
  psnr: null
  ssim: null
  ri_psnr: null
  profile: {_target_: voxmend.metrics.ProfileCorrelation}
  correlation: {_target_: voxmend.metrics.Correlation}

methods:
  rssm_paper:
    overrides: [&settled "method.restorer.iterations=${by_scale:10,1000,1000}"]
  without the smooth term:
    method: rssm_paper
    # Its bound then allows a full step.
    overrides: [*settled, method.restorer.smoothness=0, "method.restorer.steps=[1,0.00111]"]
  without the sparse term:
    method: rssm_paper
    overrides: [*settled, method.restorer.sparsity=0, method.restorer.floor=0]
  rssm_paper at its default of 50 iterations:
    method: rssm_paper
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
    metric: profile
    source: Liu et al. 2021, Fig. 1
  - {<<: *figure, beats: without the sparse term}
