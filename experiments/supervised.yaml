title: Supervised denoising of real electron micrographs

methods:
  dncnn:
  unet2d:

datasets:
  TEM with speckle:
    data: vnc
    degradation: speckle
  SEM pairs:
    data: sem_pairs
    items: 48
