# Section 4.2 of Li et al. 2024. Rows with `settings` share another row's training.
title: What each part of USRL is worth
baseline: the paper's two passes
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

# The paper knows the stripes' direction. Each training gets about the time of usrl's 700 steps.
overrides:
  - method.restorer.angle=0
  - method.steps=${by_scale:4,700,125000}

metrics:
  z_psnr: {_target_: voxmend.metrics.ZPSNR, data_range: 1}

methods:
  # One pass learns thin pillars, and is then applied twice.
  the paper's two passes:
    group: The paper's form
    method: usrl
    overrides: &published
      - &thin degradation=pillars
      - &once method.restorer.train_second_pass=false
      - &plain method.data.vary=null
      - &deep method.data.single_slices=0
      - &longer method.steps=${by_scale:4,820,125000}
  the paper's first pass alone:
    method: usrl
    overrides: *published
    settings: {second_pass: 0}
  without skip connections:
    method: usrl
    overrides: [*thin, *once, *plain, *deep, *longer, method.restorer.skips=false]
  without the intensity map:
    method: usrl
    overrides: [*thin, *once, *plain, *deep, *longer, method.restorer.pipeline.intensity_map=null]
  with the map's exact inverse:
    method: usrl
    overrides: *published
    settings: {pipeline: {exact_inverse: true}}
  small tiles:
    method: usrl
    overrides: *published
    settings: {pipeline: {tile: [8, 512, 64]}}
  small tiles without padding and overlap:
    method: usrl
    overrides: *published
    settings: {pipeline: {tile: [8, 512, 64], mirror: [0, 0, 0], overlap: [0, 0, 0]}}

  usrl:
    group: With our additions
    overrides: &full [&damage degradation=varied_pillars]
  usrl's first pass alone:
    method: usrl
    overrides: *full
    settings: {second_pass: 0}
  without the second pass:
    method: usrl
    overrides: [*damage, method.restorer.second_pass=0, *longer]

datasets:
  thin: &pillars
    data: axons_lsfm
    fallback: fluorescence_phantoms
    degradation: pillars
    item_shape: ${by_scale:[4,64,64],[12,303,150],[12,303,150]}
    items: ${by_scale:2,8,8}
  wide:
    <<: *pillars
    degradation: wide_pillars
    item_shape: ${by_scale:[4,64,64],[12,303,303],[12,303,303]}

figures:
  learning_curves:
    _target_: voxmend.benchmark.LearningCurves
    # Validation is scored on the network's own scale, which differs without the intensity map.
    rows: [the paper's two passes, without skip connections]

claims:
  - &table
    method: the paper's two passes
    beats: without skip connections
    metric: psnr
    dataset: thin
    margin: 10.95
    source: Li et al. 2024, Table 1
  - method: the paper's two passes
    beats: the paper's first pass alone
    metric: psnr
    source: Li et al. 2024, Fig. 1
  - {<<: *table, beats: without the intensity map, margin: null, source: "Li et al. 2024, Fig. 9"}
  - method: small tiles
    beats: small tiles without padding and overlap
    metric: psnr
    dataset: thin
    source: Li et al. 2024, Fig. 10
  - {method: usrl, beats: usrl's first pass alone, metric: psnr}
