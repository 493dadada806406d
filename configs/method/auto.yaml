name: auto
task: auto
summary: Removes stripes if there are any, and noise if there is enough. The default.
# Even in an experiment, it leaves borders and hot pixels alone.
screens: true

restorer:
  _target_: voxmend.inference.Auto
  angle: null
  fast: false
  strength: 1
