name: vsnr
task: destripe
summary: Removes a stationary stripe pattern by total variation (Fehrenbach et al. 2012).

restorer:
  _target_: voxmend.solvers.VSNR
  angle: null
  min_score: 30
  noise_level: 5
  length: 50
  width: 1
  overhang: 0.1
  penalty: 10
  tolerance: 5.0e-4
  iterations: 100
  depth_weight: 0
  block: 32
