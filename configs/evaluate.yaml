defaults:
  - base
  - _self_
  - scale: cpu
  - trainer: default
  - logger: csv
  - launcher: serial
  - experiment: null

# Where test items are restored. Training follows trainer.accelerator.
device: auto

experiment:
  runner: voxmend.benchmark.evaluate
  title: ${hydra:runtime.choices.experiment}
  seeds: [0]
  spread: interval
  # Cuts each grid search short, so that a smoke run stays one.
  most_trials: ${by_scale:2,null,null}
  overrides: []
  # Write every test item's input, truth and results to images/.
  save_images: false
  # Show each row's parameters, training time and speed.
  costs: true
  # The labels of the rows to work on. By default all. Other rows stay in the table if finished.
  only: null
  # The row that comparisons.csv compares the others with. By default the input.
  baseline: null
  # A row that any serious method should beat. A win over a row that is worse decides no claim.
  floor: null
  claims: []
  metrics:
    psnr: {_target_: voxmend.metrics.PSNR, data_range: 1}
    ssim: {_target_: voxmend.metrics.SSIM, data_range: 1}
    ri_psnr: {_target_: voxmend.metrics.RangeInvariantPSNR}
  # Further columns for datasets with the truth that they need. Set one to null to leave it out.
  analyses:
    neurons:
      _target_: voxmend.analysis.Neurons
      dimensions: null
      threshold: 0.55
      overrides: []
    neurites: {_target_: voxmend.analysis.Neurites, distance: 6, threshold: null}
    somata: {_target_: voxmend.analysis.Somata, distance: 6, threshold: null, radius: 3}
  figures:
    quality_against_time: {_target_: voxmend.benchmark.QualityAgainstTime, metric: null}

hydra:
  searchpath: ${oc.create:${voxmend_search_path:}}
  help:
    app_name: voxmend evaluate
    header: "Choose an experiment, as in experiment=demo, from: ${options_of:experiment}\n"
