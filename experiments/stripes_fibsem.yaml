# Destripers on single TEM sections, which no shipped weights have seen. The classical methods are told
# the direction of the stripes, and get 48 trials each on validation sections.
title: Gabor stripes and curtains on TEM sections
baseline: vsnr

analyses:
  neurons: null
  fibres: {_target_: voxmend.analysis.Fibres}

methods:
  notch:
    overrides: &told [method.restorer.angle=0, method.restorer.min_score=0]
    tune:
      logarithm: [true, false]
      radius: [0.5, 2]
      softness: [0.5, 1, 2, 4]
      cutoff: [2, 6, 16]
  wavelet_fft:
    overrides: *told
    tune:
      wavelet: [db9, db20, db38]
      levels: [3, 4, 5, 6]
      sigma: [1.5, 2, 3, 4.5]
  vsnr:
    overrides: *told
    tune:
      noise_level: [1, 3, 10, 30]
      length: [35, 60, 100, 170]
      width: [0.5, 1, 2]
  fft_ring_v1:
    overrides: *told
    tune:
      significance: [0.0001, 0.0003, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.007, 0.01, 0.015, 0.02, 0.03, 0.05, 0.07, 0.1, 0.2]
      iterations: [1, 10, 100]
  fft_ring_paper:
    overrides: *told
    tune:
      significance: [0.01, 0.1, 0.25]
      smoothness: [1.0e-3, 1.0e-2, 1.0e-1, 1]
      stripe_smoothness: [1.0e+3, 1.0e+4, 1.0e+5, 1.0e+6]
  fft_ring_v2:
    overrides: *told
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
    validation_items: ${by_scale:2,4,8}
  curtains:
    data: vnc
    fallback: wide_phantoms
    degradation: curtains
    item_shape: [1, 512, 256]
    items: ${by_scale:2,30,30}
    validation_items: ${by_scale:2,4,8}
    rows: [notch, wavelet_fft, vsnr, fft_ring_v2, auto_destripe]

# The paper's claims are about volumes, and are judged in fft_ring_ablation.
claims:
  - {method: fft_ring_paper, also: fft_ring_v2, beats: vsnr, metric: psnr, dataset: EM}
  - {method: auto_destripe, beats: vsnr, metric: psnr}
