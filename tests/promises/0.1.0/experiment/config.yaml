run_dir: experiment
workers: 0
device: auto
experiment:
  runner: voxmend.benchmark.evaluate
  title: tiny
  seeds:
  - 0
  spread: interval
  most_trials: 2
  overrides: []
  only: null
  metrics:
    psnr:
      _target_: voxmend.metrics.PSNR
      data_range: 1
    ssim:
      _target_: voxmend.metrics.SSIM
      data_range: 1
  analyses:
    neurons:
      _target_: voxmend.analysis.Neurons
      dimensions: null
      threshold: 0.5
      overrides: []
    neurites:
      _target_: voxmend.analysis.Neurites
      distance: 6
      threshold: null
    somata:
      _target_: voxmend.analysis.Somata
      distance: 6
      threshold: null
      radius: 3
  figures: {}
  datasets:
    own:
      data: files
      degradation: gaussian
      item_shape:
      - 1
      - 16
      - 16
      items: 2
      overrides:
      - data.clean=clean.tif
  methods:
    dncnn:
      overrides:
      - method.restorer.depth=3
      - method.restorer.width=4
      - method.data.patch=[1,24,24]
scale:
  name: smoke
  validations: 2
  validation_patches: 2
trainer:
  accelerator: auto
  devices: 1
  precision: 32-true
  log_every_n_steps: 1
logger:
  _target_: voxmend.training.csv_logger
launcher:
  _target_: voxmend.benchmark.Serial
