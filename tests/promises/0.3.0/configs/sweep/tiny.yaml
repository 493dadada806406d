# @package _global_
search:
  space:
    method.recipe.optimizer.lr:
    - 0.001
    - 0.01
  trials: 1
