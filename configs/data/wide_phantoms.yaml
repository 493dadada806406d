# EM-like tissue in slices that are large enough to hold long stripes.
defaults:
  - phantoms
  - _self_

shape: ${by_scale:[2,128,128],[4,512,512],[16,1024,1024]}
counts: ${by_scale:[2,1,1],[8,2,4],[40,4,8]}
