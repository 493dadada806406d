# What a user without pairs would try, at a size that runs in a quarter of an hour. The datasets are
# those of denoise_real and denoise_neurons.
defaults:
  - rows/blur
  - _self_

title: Denoising without pairs, after a minute or two of training, or none
baseline: gaussian_blur

methods:
  gaussian_blur: {group: Tuned against the truth}
  bm3d:
    uses_seed: false
    tune: {strength: [0.7, 0.85, 1, 1.2, 1.45, 1.7, 2, 2.5]}

  auto_denoise:
    group: Shipped weights, which saw other FIB-SEM of fly medulla
  auto_denoise, one slice at a time:
    method: auto_denoise
    settings: {neighbours: false}

  n2v:
    group: Trained on the noisy images
    overrides: [&brief "method.steps=${by_scale:2,2000,40000}", +method.recipe.allow_correlated=true]
  struct_n2v:
    overrides: [*brief]

  matched_noise:
    group: From the shipped weights, with unrelated clean images

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,512,512]}
    items: ${by_scale:2,12,48}
    validation_items: ${by_scale:1,4,16}
    rows: [gaussian_blur, bm3d, auto_denoise, n2v, struct_n2v, matched_noise]
  confocal:
    data: confocal_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,240,240],[1,240,240]}
    items: ${by_scale:2,10,10}
    validation_items: ${by_scale:1,5,10}
    rows: [gaussian_blur, bm3d, auto_denoise]
  FIB-SEM film:
    data: medulla_fibsem
    fallback: phantoms
    degradation: film
    item_shape: ${by_scale:[4,32,32],[30,80,80],[50,125,125]}
    items: ${by_scale:2,9,8}
    validation_items: ${by_scale:1,1,4}
    rows: [gaussian_blur, auto_denoise, "auto_denoise, one slice at a time"]

claims:
  - {method: auto_denoise, beats: bm3d, metric: psnr}
  - {method: auto_denoise, beats: identity, metric: voi, dataset: FIB-SEM film}
  - {method: matched_noise, beats: auto_denoise, metric: psnr}
  - {method: struct_n2v, beats: n2v, metric: psnr, dataset: SEM}
