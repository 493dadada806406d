# What train.yaml and evaluate.yaml share.
defaults:
  - slurm: default
  - callbacks: default
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none
  - _self_

# By default a folder in runs/ that the same command finds again.
run_dir: null
# Processes that cut patches. auto is none on a CPU, and up to 4 spare cores for each CUDA device.
# The patches are the same for any number.
workers: auto

# voxmend keeps its own run folders, so Hydra needs none.
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${run_dir_or:runs/sweep}
    subdir: .
