# The two ways to learn from noisy images and unrelated clean ones.
defaults:
  - rows/blur
  - _self_

title: Denoising with unrelated clean images, after two minutes of training
baseline: bm3d

analyses: {neurons: null}

methods:
  gaussian_blur: {group: Tuned against the truth}
  bm3d:
    tune: {sigma: [null, 6, 10, 17, 28, 40, 60, 90]}
  auto_denoise:
    group: Shipped weights
  matched_noise:
    group: Unpaired, starting from the shipped weights
  dadn:
    group: Unpaired, from nothing
    overrides:
      - method.steps=${by_scale:2,900,200000}
      - method.helpers.encoder.steps=${by_scale:2,150,100000}

datasets:
  film: &film
    data: vnc
    fallback: wide_phantoms
    degradation: film
    item_shape: ${by_scale:[1,64,64],[1,192,192],[1,1024,1024]}
    items: ${by_scale:2,10,16}
    validation_items: ${by_scale:1,2,8}
  speckle:
    <<: *film
    degradation: speckle
  SEM:
    data: sem_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,192,192],[1,512,512]}
    items: ${by_scale:2,10,48}
    validation_items: ${by_scale:1,2,16}

figures:
  made_pairs: {_target_: voxmend.benchmark.MadePairs}

claims:
  - {method: dadn, beats: bm3d, metric: psnr}
  - {method: matched_noise, beats: bm3d, metric: psnr}
