# Table 1 of Khalilian-Gourtani et al. 2019. The paper does not give its filter, so this one is ours.
title: Gabor stripes on electron micrographs, 30 trials
spread: deviation
baseline: vsnr

analyses:
  fibres: {_target_: voxmend.analysis.Fibres}

methods:
  notch:
    # These stripes are added, not multiplied.
    overrides: [method.restorer.logarithm=false]
    tune:
      radius: [1, 1.5, 2, 3]
      softness: [0.5, 1, 2, 4]
      cutoff: [4, 8, 16]
  wavelet_fft:
    tune:
      wavelet: [db9, db20, db38]
      levels: [3, 4, 5, 6]
      sigma: [1.5, 2, 3, 4.5]
  vsnr:
    tune:
      noise_level: [1, 3, 10, 30]
      length: [30, 45, 60, 90]
      width: [0.5, 1, 2]
  fft_ring_v1:
    tune:
      significance: [0.0001, 0.0003, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.007, 0.01, 0.015, 0.02, 0.03, 0.05, 0.07, 0.1, 0.2]
      iterations: [1, 10, 100]
  fft_ring_paper:
    tune:
      significance: [0.01, 0.1, 0.25]
      smoothness: [1.0e-4, 1.0e-3, 1.0e-2, 1.0e-1]
      stripe_smoothness: [1.0e+3, 1.0e+4, 1.0e+5, 1.0e+6]
  fft_ring_v2:
    tune:
      margin: [3, 6, 12, 24]
      stripe_smoothness: [300, 1000, 3000, 10000]
      stripe_cost: [1.0e-5, 3.0e-5, 1.0e-4]
  fft_ring_unrolled:
  auto_destripe:

datasets:
  EM:
    data: vnc
    fallback: wide_phantoms
    degradation: gabor
    overrides:
      - degradation.strength=20
      - degradation.length=60
      - degradation.width=1.5
      - degradation.period=12
    item_shape: [1, 512, 256]
    items: ${by_scale:2,30,30}

claims:
  - &table
    method: fft_ring_paper
    beats: vsnr
    metric: psnr
    margin: 0.3
    source: Khalilian-Gourtani et al. 2019, Table 1
  - {<<: *table, beats: fft_ring_v1, margin: 0.45}
  - {<<: *table, beats: wavelet_fft, margin: 1.4}
  - {<<: *table, method: fft_ring_v1, beats: wavelet_fft, margin: 0.95}
  - {<<: *table, method: fft_ring_v2}
