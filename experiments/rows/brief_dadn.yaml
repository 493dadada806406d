# @package experiment
# The budget of DADn's ablation and analyses: under a minute of one core for each training.
defaults:
  - blur@_here_
  - _self_

overrides:
  - method.steps=${by_scale:4,400,200000}
  - scale.validations=${by_scale:1,2,100}
  - method.helpers.encoder.steps=${by_scale:2,150,100000}
