name: gaussian_blur
task: denoise
summary: Blurs each slice. The floor that a denoiser has to rise above.

restorer:
  _target_: voxmend.solvers.GaussianBlur
  sigma: 1
