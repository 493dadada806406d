# @package method
defaults:
  - /method/helpers/boundaries@_here_
  - _self_

name: boundaries3d
summary: Finds the borders of neurons in volumes, for the VOI and ARAND columns.

restorer:
  dimensions: 3
  widths: ${by_scale:[4,8],[16,24,32],[32,64,128,256]}

steps: ${by_scale:4,1200,100000}

data:
  patch: ${by_scale:[4,16,16],[12,32,32],[16,128,128]}
  batch_size: ${by_scale:2,3,4}

recipe:
  emphasis: 2
  optimizer:
    _target_: voxmend.training.Muon
