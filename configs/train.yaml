defaults:
  - base
  - data: phantoms
  - degradation: gaussian
  - scale: cpu
  - trainer: default
  - logger: csv
  - method: dncnn
  - _self_

seed: 0
# Begin with the weights of this model file or checkpoint, or with those that come with the method
# of this name. A method may name a default.
start_from: ${oc.select:method.start_from,null}
# Train on clean images with this many times fewer rows and columns.
shrink: 1
# Without a run_dir, the run gets a folder of its own in this one.
runs_dir: runs
# An Optuna search: see experiments/sweeps/optuna.yaml.
search: null

hydra:
  searchpath: ${oc.create:${voxmend_search_path:}}
  help:
    app_name: voxmend train
    header: "Sweeps, as in +sweep=grid: ${options_of:sweep}\n"
