# Fig. 4 of Sznitman et al. 2013, with simulated scans of a real stack.
runner: voxmend.benchmark.evaluate_scanning
title: Scanning mitochondria in less time

data: vnc_mitochondria
fallback: phantom_mitochondria
slices: ${by_scale:2,15,120}
side: ${by_scale:360,1280,1280}

noise: {_target_: voxmend.simulate.GaussianNoise, sigma: 30}

detector:
  patch: 12
  most_scans: 10
  samples: ${by_scale:200,6000,20000}
  penalty: 3

methods:
  flash:
    strategy: {_target_: voxmend.scanning.Flash, iterations: "${by_scale:20,3000,3000}"}
    sweep:
      cost: [0.9, 0.7, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1]
  src:
    strategy: {_target_: voxmend.scanning.SRC}
    sweep:
      threshold: [1, 0, -1, -2, -3, -4, -5]
      rise: [0, 0.25]
  entropy:
    strategy: {_target_: voxmend.scanning.Entropy}
    sweep:
      time: [0.2, 0.3, 0.5, 0.7, 0.9]
  uniform:
    strategy: {_target_: voxmend.scanning.Uniform}
    sweep:
      scans: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]

times: [0.3, 0.5, 0.7]
shown: {_target_: voxmend.scanning.Flash, cost: 0.3, iterations: "${by_scale:20,500,500}"}

baseline: uniform
claims:
  - &figure
    method: flash
    beats: src
    metric: psnr
    dataset: time 0.5
    margin: 3
    source: Sznitman et al. 2013, Fig. 4
  - {<<: *figure, beats: entropy, margin: null}
  - {<<: *figure, beats: uniform, margin: null}
