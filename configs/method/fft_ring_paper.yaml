defaults:
  - fft_ring_v2
  - _self_

name: fft_ring_paper
summary: FFT-Ring V2 as its paper's Eq. 8 has it, without the additions of fft_ring_v2.

restorer:
  significance: 0.001
  stripe_cost: 0
  margin: 1
  adapt_depth: false
  overhang: 0
  judge: false
  # The paper solves a whole volume at once. This bounds the memory.
  block: 32
