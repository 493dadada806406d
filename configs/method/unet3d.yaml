defaults:
  - unet2d
  - _self_

name: unet3d
summary: Residual U-Net on volumes (Çiçek et al. 2016).
paper_parameters: 19069955

restorer:
  dimensions: 3
  widths: ${by_scale:[8,16],[16,32,48],[32,64,128,256]}

steps: ${by_scale:4,1500,125000}

data:
  patch: ${by_scale:[4,16,16],[8,32,32],[16,128,128]}
  batch_size: ${by_scale:2,4,8}
