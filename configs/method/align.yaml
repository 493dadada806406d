name: align
task: steady
summary: Removes the jitter between slices, and keeps slow drift (Guizar-Sicairos et al. 2008).
# Even in an experiment, it leaves borders and hot pixels alone.
screens: true

restorer:
  _target_: voxmend.solvers.Align
  keep_drift: true
  slow: 16
  subpixel: true
  side: 1024
