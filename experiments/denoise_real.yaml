# Table II of Deng et al. 2024, on other scans. Unpaired methods get the noisy scans of half of the
# training pairs and the clean scans of the other half.
defaults:
  - rows/denoisers
  - _self_

title: Denoising real SEM and confocal scans, after brief training
baseline: gaussian_blur
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,512,512]}
    items: ${by_scale:2,12,48}
    validation_items: ${by_scale:1,3,16}
  # There are no clean confocal images to train on, so rows that need them are left out.
  confocal:
    data: confocal_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,240,240],[1,240,240]}
    items: ${by_scale:2,10,10}
    # One from each of the five frames, whose noise differs widely.
    validation_items: ${by_scale:1,5,10}
    rows: [gaussian_blur, bm3d, wnnm, auto_denoise, n2v, struct_n2v, b2u]

claims:
  - &table
    method: dadn_paper
    also: dadn
    beats: bm3d
    metric: psnr
    dataset: SEM
    margin: 1.42
    source: Deng et al. 2024, Table II
  - {<<: *table, beats: "cbdnet, σ 10 to 85", margin: 2.31}
  - {<<: *table, beats: drgan, margin: 1.28}
  - {<<: *table, beats: dip, margin: 2.10}
  - {method: auto_denoise, beats: bm3d, metric: psnr}
  - {method: auto_denoise, beats: "cbdnet, σ 10 to 85", metric: psnr, dataset: SEM}
