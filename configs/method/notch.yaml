name: notch
task: destripe
summary: A fixed notch in the spectrum of the logarithm (Qu et al. 2022).

restorer:
  _target_: voxmend.solvers.Notch
  angle: null
  min_score: 30
  radius: 1
  cutoff: 15
  softness: 0.7
  logarithm: true
  unshaded: null
