defaults:
  - rows/blur
  - _self_

title: A 3D U-Net trained on phantoms alone, scored on real volumes
baseline: gaussian_blur

methods:
  trained on the same data:
    method: unet3d
  trained on EM phantoms:
    method: unet3d
    overrides: [data=phantoms]
  trained on fluorescence phantoms:
    method: unet3d
    overrides: [data=fluorescence_phantoms]

datasets:
  FIB-SEM:
    data: neurons_fibsem
    degradation: gaussian
    item_shape: [25, 100, 100]
    items: ${by_scale:1,16,16}
  light sheet:
    data: axons_lsfm
    degradation: gaussian
    item_shape: [24, 150, 150]
    items: ${by_scale:1,16,16}
