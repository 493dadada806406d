# Cells as SLURM jobs: see configs/slurm. Add any submitit parameter as in +launcher.slurm_qos=NAME.
_target_: voxmend.benchmark.Submitit
cluster: slurm
jobs: ${slurm.jobs}
timeout_min: ${slurm.timeout_min}
gpus_per_node: ${slurm.gpus_per_node}
cpus_per_task: ${slurm.cpus_per_task}
mem_gb: ${slurm.mem_gb}
slurm_partition: ${slurm.partition}
unless_given:
  nodes: ${slurm.nodes}
  tasks_per_node: ${slurm.tasks_per_node}
  slurm_account: ${slurm.account}
  slurm_signal_delay_s: ${slurm.signal_delay_s}
  slurm_max_num_timeout: ${slurm.max_num_timeout}
  slurm_setup: ["${slurm.srun_setup}", "${slurm.setup}"]
