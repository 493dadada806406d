# Writes into the run's folder. See it with `tensorboard --logdir runs`.
_target_: lightning.pytorch.loggers.TensorBoardLogger
name: tensorboard
# One folder for all the starts of a run, so that its curves are whole.
version: ""
default_hp_metric: false
