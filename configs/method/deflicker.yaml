name: deflicker
task: steady
summary: Removes sudden changes of gain and offset between slices, and keeps slow ones.
# Even in an experiment, it leaves borders and hot pixels alone.
screens: true

restorer:
  _target_: voxmend.solvers.Deflicker
  slow: 16
  side: 2048
