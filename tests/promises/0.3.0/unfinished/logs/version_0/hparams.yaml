callbacks:
  progress_bar:
    _target_: voxmend.training.ProgressBar
    refresh_rate: 1
  learning_rate:
    _target_: lightning.pytorch.callbacks.LearningRateMonitor
  example_images:
    _target_: voxmend.training.ExampleImages
    count: 4
  best_checkpoint:
    _target_: voxmend.training.BestCheckpoint
    filename: best
    monitor: val/psnr
    mode: max
    save_on_train_epoch_end: false
    enable_version_counter: false
run_dir: unfinished
workers: auto
data:
  _target_: voxmend.data.files
  clean: clean.tif
  noisy: null
  labels: null
  paired: false
  match_grey: false
  register: false
  axes: null
  split:
  - 0.8
  - 0.1
  - 0.1
degradation:
  _target_: voxmend.simulate.GaussianNoise
  sigma: 55
scale:
  name: smoke
  validations: 2
  validation_patches: 2
trainer:
  _target_: lightning.Trainer
  accelerator: auto
  devices: 1
  precision: 32-true
  log_every_n_steps: 1
  max_steps: null
  max_epochs: null
  val_check_interval: null
  benchmark: null
  min_epochs: null
  max_time: null
  check_val_every_n_epoch: null
  accumulate_grad_batches: null
  gradient_clip_val: null
  deterministic: null
  fast_dev_run: null
  profiler: null
logger:
  _target_: voxmend.training.csv_logger
method:
  name: dncnn
  task: any
  summary: Plain residual CNN on slices (Zhang et al. 2017).
  paper_parameters: 556096
  restorer:
    _target_: voxmend.networks.DnCNN
    depth: 3
    width: 4
  steps: 4
  data:
    _target_: voxmend.data.PairedPatches
    patch:
    - 1
    - 24
    - 24
    batch_size: 4
    simulate: false
  recipe:
    _target_: voxmend.training.Supervised
    weights:
      mse: 1
      l1: 0
    optimizer:
      _target_: torch.optim.Adam
      _partial_: true
      lr: 0.003
    schedule:
      _target_: voxmend.training.Schedule
      steps: 4
      warmup: 0
      cosine: false
      drops: []
      drop_factor: 0.2
seed: 0
start_from: null
shrink: 1
runs_dir: runs
search: null
