name: fft_ring_v2
task: destripe
summary: Fills the detected Fourier band by 3D total variation (Khalilian-Gourtani et al. 2019).

restorer:
  _target_: voxmend.solvers.FFTRingV2
  angle: null
  min_score: 30
  significance: 0.01
  smoothness: 1.0e-3
  stripe_smoothness: 1000
  stripe_cost: 1.0e-4
  margin: 3
  depth_weight: 1
  adapt_depth: true
  overhang: 0.1
  block: 4
  penalty: 10
  tolerance: 2.0e-4
  iterations: 100
  judge: true
