# Table 1 of Khalilian-Gourtani et al. 2019 on isotropic FIB-SEM, as in the paper, so that
# neighbouring slices can help. The paper does not give its filter, so this one is ours. Every row is
# told the direction of the stripes, and has 30 trials.
title: FFT-Ring as published and as shipped, with and without its 3D term
baseline: fft_ring_paper

analyses: {neurons: null}

methods:
  wavelet_fft:
    overrides: &told [&angle method.restorer.angle=0, &always method.restorer.min_score=0]
    tune:
      levels: [3, 4, 5, 6, 7]
      sigma: [1.2, 2, 3, 4.5, 7, 10]
  vsnr:
    overrides: [*angle, *always, method.restorer.depth_weight=1]
    tune: &pattern
      noise_level: [1, 3, 10, 30, 100, 300]
      length: [18, 27, 40, 60, 90]
  vsnr in 2D:
    method: vsnr
    overrides: *told
    tune: *pattern
  fft_ring_v1:
    overrides: *told
    tune:
      significance: [0.0001, 0.0003, 0.001, 0.002, 0.003, 0.005, 0.01, 0.03, 0.05, 0.1]
      iterations: [1, 10, 100]
  fft_ring_paper:
    overrides: *told
    tune: &literal
      smoothness: [0.3, 1, 3, 10, 30, 100]
      stripe_smoothness: [1.0e+4, 1.0e+5, 1.0e+6, 1.0e+7, 1.0e+8]
  fft_ring_paper in 2D:
    method: fft_ring_paper
    overrides: &flat [*angle, *always, method.restorer.depth_weight=0]
    tune: *literal
  fft_ring_v2:
    overrides: *told
    tune:
      margin: [3, 6, 12, 24, 48]
      stripe_smoothness: [300, 1000, 3000]
      adapt_depth: [true, false]
  fft_ring_v2 in 2D:
    method: fft_ring_v2
    overrides: *flat
    tune:
      margin: [3, 6, 12, 24, 48]
      stripe_smoothness: [300, 1000, 3000]
      stripe_cost: [1.0e-5, 1.0e-4]

datasets:
  FIB-SEM: &volume
    data: medulla_fibsem
    fallback: phantoms
    degradation: gabor
    overrides:
      - &strength degradation.strength=20
      - &length degradation.length=60
      - &width degradation.width=1.5
      - &period degradation.period=12
    item_shape: ${by_scale:[2,64,64],[8,250,250],[16,250,250]}
    items: ${by_scale:2,6,6}
    validation_items: ${by_scale:1,3,3}
  # Above, each slice has its own stripes. Here they last over several slices, as real curtains do.
  lasting stripes:
    <<: *volume
    overrides: [*strength, *length, *width, *period, degradation.depth=2]

claims:
  - &table
    method: fft_ring_paper
    also: fft_ring_v2
    beats: vsnr
    metric: psnr
    margin: 0.3
    source: Khalilian-Gourtani et al. 2019, Table 1
  - {<<: *table, beats: fft_ring_v1, margin: 0.45}
  - {<<: *table, beats: wavelet_fft, margin: 1.4}
  - {<<: *table, method: fft_ring_v1, also: null, beats: wavelet_fft, margin: 0.95}
  - {method: fft_ring_paper, beats: vsnr in 2D, metric: psnr}
  - {method: fft_ring_paper, beats: fft_ring_paper in 2D, metric: psnr}
