slurm:
  partition: null
  account: null
  timeout_min: 1440
  nodes: 1
  tasks_per_node: 1
  gpus_per_node: 1
  cpus_per_task: 4
  mem_gb: 32
  jobs: 32
  signal_delay_s: 10
  max_num_timeout: 50
  setup: ''
  srun_setup: unset SLURM_MEM_PER_CPU SLURM_MEM_PER_GPU SLURM_CPU_BIND SLURM_CPU_BIND_LIST
    SLURM_CPU_BIND_TYPE; export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK SLURM_KILL_BAD_EXIT=1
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
run_dir: experiment
workers: auto
device: auto
experiment:
  runner: voxmend.benchmark.evaluate
  title: tiny
  seeds:
  - 0
  spread: interval
  most_trials: 2
  overrides: []
  save_images: false
  costs: true
  only: null
  baseline: null
  floor: null
  claims: []
  metrics:
    psnr:
      _target_: voxmend.metrics.PSNR
      data_range: 1
    ssim:
      _target_: voxmend.metrics.SSIM
      data_range: 1
    ri_psnr:
      _target_: voxmend.metrics.RangeInvariantPSNR
  analyses:
    neurons:
      _target_: voxmend.analysis.Neurons
      dimensions: null
      threshold: 0.55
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
  figures:
    quality_against_time:
      _target_: voxmend.benchmark.QualityAgainstTime
      metric: null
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
launcher:
  _target_: voxmend.benchmark.Serial
