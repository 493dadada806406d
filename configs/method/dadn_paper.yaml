defaults:
  - dadn
  - _self_

name: dadn_paper
summary: DADn with the paper's losses and weights, and without our additions.

recipe:
  match_source: false
  detach_pseudo: false
  weights:
    denoise_source: 1
    semantic: 0.05
    guidance: 0.1
  # Left to the critics alone, small splitters settle only if they are slow.
  history: ${by_scale:50,50,0}
  rates:
    source_splitter: ${by_scale:0.08,0.08,1}
