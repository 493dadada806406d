# Each training gets about 40 seconds, and each row that does not train eight trials.
defaults:
  - rows/blur
  - _self_

title: Small models on built-in phantoms

overrides:
  - method.steps=${by_scale:4,250,20000}

analyses: {neurons: null, neurites: null, somata: null}

methods:
  notch:
    tune: {logarithm: [false], radius: [0.25, 0.5, 1, 2], cutoff: [1, 3]}
  top_hat:
    tune: {blur: [1, 1.5], radius: [3, 5, 8, 12]}
  dncnn:
  unet2d:
  dadn:
    overrides:
      - method.steps=${by_scale:4,400,200000}
      - method.helpers.encoder.steps=${by_scale:2,40,100000}
      - method.recipe.average_over=${by_scale:0,40,0}
  usrl:
    overrides:
      - method.data.patch=${by_scale:[2,64,32],[8,160,80],[64,128,128]}
      - method.data.batch_size=${by_scale:2,2,10}
      - method.steps=${by_scale:4,400,125000}
      - method.recipe.average_over=${by_scale:0,20,0}
  fft_ring_v2:
    tune: {margin: [3, 12], stripe_smoothness: [30, 100, 300, 1000]}
  fft_ring_unrolled:
    overrides: ["method.data.patch=${by_scale:[2,64,64],[2,160,160],[4,256,256]}"]
  rssm:
    tune: {smoothness: [0.4, 1.2], radius: [2, 3, 5, 8]}
  rssm_unrolled:
    overrides: ["method.steps=${by_scale:4,80,20000}"]

datasets:
  noise:
    data: phantoms
    degradation: speckle
    items: 8
    validation_items: 4
    rows: [gaussian_blur, dncnn, unet2d, dadn]
  stripes:
    data: phantoms
    degradation: gabor
    items: 8
    validation_items: 4
    rows: [notch, dncnn, unet2d, fft_ring_v2, fft_ring_unrolled]
  pillars:
    data: fluorescence_phantoms
    degradation: pillars
    item_shape: [16, 192, 192]
    items: 8
    validation_items: 2
    rows: [notch, unet2d, usrl]
  haze:
    data: fluorescence_phantoms
    degradation: haze
    overrides: [++data.foreground=true]
    item_shape: [16, 192, 192]
    items: 8
    validation_items: 2
    rows: [top_hat, rssm, rssm_unrolled]

claims:
  - {method: dadn, beats: gaussian_blur}
  - {method: fft_ring_unrolled, beats: fft_ring_v2}
  - {method: usrl, beats: unet2d, metric: psnr, margin: 3.73, source: "Li et al. 2024, Table 2"}
  - {method: rssm_unrolled, beats: rssm}
