# Fig. 4 of Sznitman et al. 2013, with simulated scans of a real stack.
runner: voxmend.benchmark.evaluate_scanning
title: Scanning mitochondria in less time

data: vnc_mitochondria
fallback: phantom_mitochondria
slices: ${by_scale:2,15,120}
side: ${by_scale:360,1280,1280}
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

noise: {_target_: voxmend.simulate.GaussianNoise, sigma: 30}

detector:
  patch: 12
  most_scans: 10
  samples: ${by_scale:200,4000,20000}
  penalty: 3

methods:
  flash in the paper's ranges:
    strategy: {_target_: voxmend.scanning.Flash}
    sweep:
      cost: [0.6, 0.45, 0.3]
      iterations: ${by_scale:[20],[300,1000],[300,1000]}
  flash:
    strategy: {_target_: voxmend.scanning.Flash, iterations: "${by_scale:20,3000,3000}"}
    sweep:
      cost: [0.55, 0.4, 0.3, 0.22, 0.16, 0.12]
  src:
    strategy: {_target_: voxmend.scanning.SRC}
    sweep:
      threshold: [0, -1, -2, -3, -4, -5]
      rise: [0, 0.25]
  entropy:
    strategy: {_target_: voxmend.scanning.Entropy}
    sweep:
      time: [0.2, 0.4, 0.6, 0.8]
  uniform:
    strategy: {_target_: voxmend.scanning.Uniform}
    sweep:
      scans: [1, 2, 3, 4, 5, 6, 7, 9]

times: [0.3, 0.5]
# In dwell times of one pixel. At a dwell of 1 µs, 100 is a beam that settles in 0.1 ms, and 1000
# a scan generator that takes 1 ms to load a region.
move_costs: [30, 100, 300, 1000, 3000]
shown: {_target_: voxmend.scanning.Flash, cost: 0.3, iterations: "${by_scale:20,500,500}"}

baseline: uniform
# The paper compares at half the time. Within its ranges of λ and N, Flash Scanning finishes sooner
# on these sections, so its claims are judged at time 0.3.
claims:
  - &figure
    method: flash in the paper's ranges
    also: flash
    beats: src
    metric: scan_psnr
    dataset: time 0.3
    margin: 3
    source: Sznitman et al. 2013, Fig. 4
  - {<<: *figure, metric: tpr, margin: null}
  - {<<: *figure, beats: entropy, margin: null}
  - {<<: *figure, method: src, also: null, beats: entropy, margin: null}
  - &wider {method: flash, beats: src, metric: scan_psnr, dataset: time 0.5}
  - {<<: *wider, dataset: "time 0.5, move 100"}
  - {<<: *wider, dataset: "time 0.5, move 1000"}
  - {<<: *wider, beats: uniform}
