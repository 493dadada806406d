name: dip
task: denoise
summary: Fits a fresh network to each slice, and stops early (Ulyanov et al. 2018).
paper_parameters: 2217573

restorer:
  _target_: voxmend.networks.DeepImagePrior
  widths: ${by_scale:[4],[8,16,48],[128,128,128,128,128]}
  inputs: ${by_scale:4,8,32}
  steps: ${by_scale:2,200,3000}
  rate: ${by_scale:0.01,0.02,0.01}
  # It slows the fit, which a short one cannot afford.
  jitter: ${by_scale:0.0333,0,0.0333}
  memory: ${by_scale:0.5,0.9,0.99}
