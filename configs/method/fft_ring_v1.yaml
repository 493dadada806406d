name: fft_ring_v1
task: destripe
summary: Zeroes the detected Fourier band, within range (Khalilian-Gourtani et al. 2019).

restorer:
  _target_: voxmend.solvers.FFTRingV1
  angle: null
  min_score: 30
  significance: 0.01
  tolerance: 2.0e-4
  iterations: 100
