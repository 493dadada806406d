# Table II of Deng et al. 2024, on other scans. Unpaired methods get the noisy scans of half of the
# training pairs and the clean scans of the other half.
defaults:
  - rows/denoisers
  - _self_

title: Denoising real SEM and confocal scans, after two to three minutes of training
baseline: gaussian_blur

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,512,512]}
    items: ${by_scale:2,12,48}
    validation_items: ${by_scale:1,3,16}
  # There are no clean confocal images to train on. Rows that need clean ones take others.
  confocal:
    data: confocal_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,240,240],[1,240,240]}
    items: ${by_scale:2,10,10}
    # One from each of the five frames, whose noise differs widely.
    validation_items: ${by_scale:1,5,10}
    # For time, dip and zs_n2n are left out.
    rows:
      gaussian_blur:
      bm3d:
      wnnm:
      auto_denoise:
      dncnn, σ 10 to 85: &sem [data=sem_pairs]
      cbdnet, σ 10 to 85: *sem
      didn, σ 10 to 85: *sem
      ridnet, σ 10 to 85: *sem
      n2v:
      struct_n2v:
      b2u:
      dadn:
        - +data@method.data.clean_from=fluorescence_phantoms
        - +data@method.helpers.encoder.data.clean_from=fluorescence_phantoms
      matched_noise: [+data@method.data.clean_from=fluorescence_phantoms]

claims:
  - &table
    method: dadn
    beats: bm3d
    metric: psnr
    dataset: SEM
    margin: 1.42
    source: Deng et al. 2024, Table II
  - {<<: *table, beats: "cbdnet, σ 10 to 85", margin: 2.31}
  - {<<: *table, beats: drgan, margin: 1.28}
  - {<<: *table, beats: dip, margin: 2.10}
