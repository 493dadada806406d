# Cells as parallel processes on this machine, which share its cores and its GPUs.
_target_: voxmend.benchmark.Submitit
cluster: local
jobs: 2
timeout_min: 10080
unless_given:
  gpus_per_node: ${oc.select:trainer.devices,auto}
