defaults:
  - n2v
  - _self_

name: n2v2
summary: As n2v, changed to avoid checkerboard patterns (Höck et al. 2022).
paper_parameters: 324513

restorer:
  blur_pool: true
  top_skip: false

steps: ${by_scale:4,5000,40000}

recipe:
  _target_: voxmend.training.Noise2Void2
  radius: 2
