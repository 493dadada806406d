# Cells as parallel processes on this machine, which share its cores and its GPUs.
_target_: voxmend.benchmark.Submitit
cluster: local
jobs: 2
timeout_min: 10080
# Each job's share of the GPUs.
gpus_per_node: ${oc.select:trainer.devices,auto}
