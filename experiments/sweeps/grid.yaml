# @package _global_
# voxmend train +sweep=grid run_dir=sweep
# The same as: voxmend train --multirun seed=0,1 method.restorer.width=16,32 ... run_dir=sweep
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 0,1
      method.restorer.width: 16,32
      method.recipe.optimizer.lr: 1e-3,3e-3
