name: bm3d
task: denoise
summary: Filters stacks of similar blocks (Dabov et al. 2007). Needs the bm3d extra.

restorer:
  _target_: voxmend.solvers.BM3D
  sigma: null
  stabilise: false
  strength: 1
