defaults:
  - bm3d
  - _self_

name: bm3d_vst
summary: BM3D (Dabov et al. 2007) for shot noise (Mäkitalo and Foi 2013). Needs the bm3d extra.

restorer:
  stabilise: true
