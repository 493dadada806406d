name: wnnm
task: denoise
summary: Low-rank shrinkage of similar patches (Gu et al. 2014).

restorer:
  _target_: voxmend.solvers.WNNM
  sigma: null
  # Except at the smoke scale, these are the authors' settings.
  search: ${by_scale:3,30,30}
  stride: ${by_scale:6,null,null}
  iterations: ${by_scale:2,null,null}
  strength: 1
