defaults:
  - default
  - _self_

early_stopping:
  _target_: lightning.pytorch.callbacks.EarlyStopping
  monitor: val/psnr
  mode: max
  # The number of validations without a gain of min_delta after which the training ends.
  patience: 3
  min_delta: 0.0
  check_on_train_epoch_end: false
