# Arguments of lightning.Trainer. Add others as in +trainer.gradient_clip_val=1.
accelerator: auto
devices: 1
precision: 32-true
log_every_n_steps: ${by_scale:1,20,100}
