name: wavelet_fft
task: destripe
summary: Damps stripes in the vertical wavelet details (Münch et al. 2009).

restorer:
  _target_: voxmend.solvers.WaveletFFT
  angle: null
  min_score: 30
  wavelet: db38
  levels: 5
  sigma: 3
