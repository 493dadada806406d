# @package method
defaults:
  - /method/helpers/boundaries@_here_
  - _self_

name: boundaries3d
summary: Finds the borders of neurons in volumes, for the VOI and ARAND columns.

restorer:
  dimensions: 3
  widths: ${by_scale:[4,8],[8,24,48,48],[32,64,128,256]}

steps: ${by_scale:4,1200,100000}

data:
  patch: ${by_scale:[4,16,16],[32,32,32],[16,128,128]}
  least_patch: ${by_scale:null,[12,32,32],null}
  batch_size: ${by_scale:2,2,4}

recipe:
  emphasis: 2
