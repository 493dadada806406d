# Arguments of lightning.Trainer. Add others as in +trainer.overfit_batches=1.
_target_: lightning.Trainer
accelerator: auto
devices: 1
precision: 32-true
log_every_n_steps: ${by_scale:1,20,100}

# null is method.steps, in scale.validations epochs. Fewer leave the run unfinished, and more make
# it longer.
max_steps: null
max_epochs: null
# null is scale.validations times in the whole training, which is once in each epoch.
val_check_interval: null
# Let cuDNN try its algorithms, and keep the fastest. null is true, unless `deterministic` is set.
benchmark: null

# null is Lightning's default.
min_epochs: null
max_time: null
check_val_every_n_epoch: null
accumulate_grad_batches: null
gradient_clip_val: null
deterministic: null
fast_dev_run: null
profiler: null
