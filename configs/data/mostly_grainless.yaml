# Three real parts in ten keep their recorded size, and so show how fine a specimen is.
defaults:
  - grainless
  - _self_

unshrunk: 0.3
