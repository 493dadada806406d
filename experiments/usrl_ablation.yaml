# Section 4.2 of Li et al. 2024. Rows with `settings` use the full model's weights.
title: What each part of USRL is worth
baseline: usrl
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

# The paper knows the stripes' direction. Each training gets about the time of usrl's 700 steps.
overrides:
  - method.restorer.angle=0
  - method.steps=${by_scale:4,700,125000}

metrics:
  z_psnr: {_target_: voxmend.metrics.ZPSNR, data_range: 1}

methods:
  usrl:
    overrides: &full [&damage degradation=varied_pillars]
  usrl's first pass alone:
    method: usrl
    overrides: *full
    settings: {second_pass: 0}
  without the second pass:
    method: usrl
    overrides:
      - *damage
      - method.restorer.second_pass=0
      - &longer method.steps=${by_scale:4,820,125000}
  # One pass learns thin pillars, and is then applied twice.
  the paper's two passes:
    method: usrl
    overrides: &published
      - *damage
      - method.restorer.train_second_pass=false
      - degradation.damage.steps.1.chance=0
      - *longer
  the paper's first pass alone:
    method: usrl
    overrides: *published
    settings: {second_pass: 0}
  without skip connections:
    method: usrl
    overrides: [*damage, method.restorer.skips=false, "method.steps=${by_scale:4,780,125000}"]
  without the intensity map:
    method: usrl
    overrides: [*damage, method.restorer.pipeline.intensity_map=null]
  with the map's exact inverse:
    method: usrl
    overrides: [*damage, method.restorer.pipeline.exact_inverse=true]
  small tiles:
    method: usrl
    overrides: *full
    settings: {pipeline: {tile: [8, 512, 64]}}
  small tiles without padding and overlap:
    method: usrl
    overrides: *full
    settings: {pipeline: {tile: [8, 512, 64], mirror: [0, 0, 0], overlap: [0, 0, 0]}}

datasets:
  thin: &thin
    data: axons_lsfm
    fallback: fluorescence_phantoms
    degradation: pillars
    item_shape: ${by_scale:[4,64,64],[12,303,150],[12,303,150]}
    items: ${by_scale:2,8,8}
  wide:
    <<: *thin
    degradation: wide_pillars
    item_shape: ${by_scale:[4,64,64],[12,303,303],[12,303,303]}

figures:
  learning_curves:
    _target_: voxmend.benchmark.LearningCurves
    # Validation is scored on the network's own scale, which differs without the intensity map.
    rows: [usrl, without skip connections, without the second pass]

claims:
  - method: usrl
    beats: without skip connections
    metric: psnr
    dataset: thin
    margin: 10.95
    source: Li et al. 2024, Table 1
  - method: the paper's two passes
    beats: the paper's first pass alone
    metric: psnr
    dataset: wide
    source: Li et al. 2024, Fig. 1
  - method: usrl
    beats: without the second pass
    metric: psnr
    dataset: wide
    source: Li et al. 2024, Fig. 1
  - method: usrl
    beats: without the intensity map
    metric: psnr
    dataset: thin
    source: Li et al. 2024, Fig. 9
  - method: small tiles
    beats: small tiles without padding and overlap
    metric: psnr
    dataset: thin
    source: Li et al. 2024, Fig. 10
