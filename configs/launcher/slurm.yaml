# Cells as SLURM jobs: see configs/slurm. Add any submitit parameter as in +launcher.slurm_qos=NAME.
_target_: voxmend.benchmark.Submitit
cluster: slurm
slurm: ${slurm}
