# Lightning callbacks, by any names. Set one to null to leave it out.
# A `dirpath` or `folder` that is not given is the run's folder. last.ckpt is always written.
progress_bar:
  _target_: voxmend.training.ProgressBar
  refresh_rate: ${by_scale:1,20,100}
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
