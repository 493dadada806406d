# @package _global_
# Global, so that the method can choose its default data and damage.
defaults:
  - override /data: wide_phantoms
  - override /degradation: gabor
  - _self_

method:
  name: fft_ring_unrolled
  task: destripe
  summary: The ADMM of fft_ring_v2, unrolled, with learned weights and a soft mask.

  restorer:
    _target_: voxmend.solvers.FFTRingUnrolled
    stages: ${by_scale:3,8,16}
    width: ${by_scale:8,32,64}
    angle: null
    min_score: 30
    significance: 0.01
    smoothness: 1.0e-3
    stripe_smoothness: 1000
    stripe_cost: 1.0e-4
    margin: 3
    depth_weight: 1
    adapt_depth: true
    overhang: 0.1
    block: 4
    penalty: 10

  steps: ${by_scale:4,900,20000}

  data:
    _target_: voxmend.data.PairedPatches
    # Tall, since the length of a patch along the stripes is what resolves their spectrum.
    patch: ${by_scale:[2,128,128],[2,512,256],[4,768,512]}
    batch_size: ${by_scale:1,1,8}
    simulate: false

  recipe:
    _target_: voxmend.training.Supervised
    weights: {mse: 1, l1: 0}
    optimizer:
      _target_: torch.optim.Adam
      _partial_: true
      lr: 5.0e-3
    schedule:
      _target_: voxmend.training.Schedule
      steps: ${method.steps}
      warmup: 0.03
      cosine: true
