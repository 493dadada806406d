# @package _global_
# The training that made the noise estimator. docs/auto-denoise.md gives the command.
defaults:
  - override /data: grainless
  - override /degradation: detector_noise
  - _self_

# From noise that is hardly there to noise that hides the specimen.
degradation:
  sigma: 0.3
  spread: 1.2

trainer:
  gradient_clip_val: 1

method:
  name: noise_estimator
  task: helper
  summary: Measures the strength and the correlations of noise, for all methods that need them.

  restorer:
    _target_: voxmend.networks.NoiseMap

  steps: ${by_scale:4,13000,200000}

  data:
    _target_: voxmend.data.SlabPatches
    patch: ${by_scale:[2,32,32],[2,96,96],[2,192,192]}
    batch_size: ${by_scale:4,24,64}
    alone: 0.75

  recipe:
    _target_: voxmend.training.EstimatingNoise
    stripes:
      _target_: voxmend.simulate.AssortedStripes
    # `error` is the mean error in the logarithm of the strength. It is only logged.
    weights: {strength: 1, correlations: 0.7}
    average_over: ${by_scale:0,200,1000}
    optimizer:
      _target_: voxmend.training.Muon
      _partial_: true
      lr: 3.0e-3
      weight_decay: 0.03
    schedule:
      _target_: voxmend.training.Schedule
      steps: ${method.steps}
      warmup: 0.01
      fade_from: 0.2
