defaults:
  - rows/blur
  - _self_

title: Supervised denoising of real electron micrographs
baseline: gaussian_blur

methods:
  dncnn:
  unet2d:

datasets:
  TEM with speckle:
    data: vnc
    degradation: speckle
    items: ${by_scale:2,16,16}
  SEM pairs:
    data: sem_pairs
    fit_exposure: true
    items: ${by_scale:2,48,48}
