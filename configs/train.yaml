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

hydra:
  searchpath: ${oc.create:${voxmend_user_folders:}}
  help:
    app_name: voxmend train
