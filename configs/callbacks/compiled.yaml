defaults:
  - default
  - _self_

# Further keys are the arguments of torch.compile, as in +callbacks.compile.mode=max-autotune.
compile:
  _target_: voxmend.training.Compile
