# Table 2 of Li et al. 2024. As there, the networks learn from the kind of pillars that they are tested
# on. Each gets USRL's intensity map, and at the cpu scale its clipping, its optimiser and its time.
title: Pillar stripes on a light-sheet volume
baseline: notch
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

overrides:
  - ++method.restorer.pipeline.intensity_map=[0.1,95,100]
  - ++method.restorer.pipeline.exact_inverse=false
  - ++method.recipe.clip=${by_scale:0.01,0.01,null}
  - method.recipe.optimizer._target_=${by_scale:voxmend.training.Muon,voxmend.training.Muon,torch.optim.Adam}

metrics:
  z_psnr: {_target_: voxmend.metrics.ZPSNR, data_range: 1}

analyses:
  fibres: {_target_: voxmend.analysis.Fibres}

methods:
  notch:
    group: Tuned against the truth
    uses_seed: false
    overrides: [method.restorer.angle=0, method.restorer.min_score=0]
    tune:
      logarithm: [true, false]
      radius: [0.02, 0.1, 0.5]
      cutoff: [0, 1, 2]
      unshaded: [null, 0.1, 0.2, 0.3, 0.4]
  snrcnn:
    group: Trained on other slices of this volume
    overrides:
      - &upright method.restorer.angle=0
      - method.steps=${by_scale:4,1450,1000000}
  snrwdnn:
    overrides: [*upright, "method.steps=${by_scale:4,1150,100000}"]
  dncnn:
    overrides: ["method.steps=${by_scale:4,520,335000}"]
  # With five levels and tall patches, to see as far along a stripe as it can.
  unet2d:
    overrides:
      - method.restorer.widths=${by_scale:[8,16],[8,16,24,32,48],[64,128,256,512,1024]}
      - method.data.patch=${by_scale:[1,32,32],[1,192,96],[1,256,256]}
      - method.data.batch_size=${by_scale:4,4,16}
      - method.steps=${by_scale:4,760,125000}
  usrl as published:
    method: usrl
    overrides: &published
      - *upright
      - method.restorer.train_second_pass=false
      - method.data.vary=null
      - method.data.single_slices=0
      - method.steps=${by_scale:4,820,125000}
  usrl as published, first pass alone:
    method: usrl
    overrides: *published
    settings: {second_pass: 0}
  usrl:
    overrides: [degradation=varied_pillars, *upright, "method.steps=${by_scale:4,700,125000}"]
  auto_destripe:
    group: Shipped weights, which trained far longer, and saw other slices of this volume
    uses_seed: false

datasets:
  pillars:
    data: axons_lsfm
    fallback: fluorescence_phantoms
    degradation: pillars
    item_shape: ${by_scale:[4,64,64],[12,303,150],[12,303,150]}
    items: ${by_scale:2,8,8}

claims:
  - &table
    method: usrl as published
    also: usrl
    beats: unet2d
    metric: psnr
    margin: 3.73
    source: Li et al. 2024, Table 2
  - {<<: *table, beats: dncnn, margin: 7.34}
  - {<<: *table, beats: snrwdnn, margin: 10.93}
  - {<<: *table, beats: snrcnn, margin: 13.26}
  - {<<: *table, beats: notch, margin: 17.92}
  - {<<: *table, metric: z_psnr, margin: null, source: "Li et al. 2024, Fig. 13"}
