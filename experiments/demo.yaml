# Each training gets half a minute or so, and each row that does not train eight or nine trials.
defaults:
  - rows/blur
  - _self_

title: Small models on built-in phantoms

overrides:
  - method.steps=${by_scale:4,250,20000}

analyses: {neurons: null, neurites: null, somata: null}

methods:
  notch:
    overrides: [method.restorer.logarithm=false, method.restorer.radius=0.25]
    tune: {cutoff: [0.5, 1, 1.5, 2, 3, 4, 6, 8, 12]}
  top_hat:
    tune: {blur: [0.5, 1, 1.5], radius: [3, 6, 12]}
  dncnn:
  unet2d:
  dadn:
    overrides:
      - &quick scale.validations=${by_scale:2,2,100}
      - method.steps=${by_scale:4,220,200000}
      - method.helpers.encoder.steps=${by_scale:2,40,100000}
  usrl:
    overrides:
      - *quick
      - method.data.patch=${by_scale:[2,64,32],[16,192,128],[64,128,128]}
      - method.data.batch_size=${by_scale:2,2,10}
      - method.steps=${by_scale:4,350,125000}
      - method.recipe.average_over=${by_scale:0,20,0}
  fft_ring_v2:
    tune: {margin: [4, 12, 36], stripe_smoothness: [200, 1000, 5000]}
  fft_ring_unrolled:
    overrides:
      - *quick
      - method.data.patch=${by_scale:[2,64,64],[2,160,160],[4,256,256]}
      - method.steps=${by_scale:4,200,20000}
  rssm:
    tune: {sparsity: [0.1, 0.3, 0.8], smoothness: [0.1, 0.3, 0.9]}
  rssm_unrolled:
    overrides: [*quick, "method.steps=${by_scale:4,70,20000}"]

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
    overrides:
      - &shape data.shape=${by_scale:[4,64,64],[16,192,192],[64,256,256]}
      - &counts data.counts=${by_scale:[2,1,2],[12,2,8],[100,10,20]}
    item_shape: [16, 192, 192]
    items: 8
    rows: [notch, unet2d, usrl]
  haze:
    data: fluorescence_phantoms
    degradation: haze
    overrides: [*shape, *counts, ++data.foreground=true]
    item_shape: [16, 192, 192]
    items: 8
    rows: [top_hat, rssm, rssm_unrolled]

claims:
  - {method: dadn, beats: gaussian_blur}
  - {method: fft_ring_unrolled, beats: fft_ring_v2}
  - {method: usrl, beats: unet2d, metric: psnr, margin: 3.73, source: "Li et al. 2024, Table 2"}
  - {method: rssm_unrolled, beats: rssm}
