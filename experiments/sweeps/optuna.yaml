# @package _global_
# voxmend train +sweep=optuna run_dir=search
# Give the same command again to resume, or several times at once to work in parallel.
search:
  trials: ${by_scale:3,20,100}
  metric: val/psnr
  direction: maximize
  space:
    method.recipe.optimizer.lr: {low: 1.0e-4, high: 3.0e-2, log: true}
    method.restorer.depth: {low: 4, high: 12}
    method.data.batch_size: [4, 8, 16]
  sampler:
    _target_: optuna.samplers.TPESampler
    n_startup_trials: 6
  pruner:
    _target_: optuna.pruners.MedianPruner
    n_startup_trials: 4
    n_warmup_steps: 2
