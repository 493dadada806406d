# What each job asks for, under launcher=slurm and hydra/launcher=submitit_slurm alike.
partition: null
account: null
timeout_min: 1440
# One task and one GPU for each of the trainer's devices, and no GPU for trainer.accelerator=cpu.
nodes: ${oc.select:trainer.num_nodes,1}
tasks_per_node: ${tasks_needed:}
gpus_per_node: ${gpus_needed:}
cpus_per_task: 4
mem_gb: 32
# How many run at once.
jobs: 32
# A job is warned this long before its time is up, and is then requeued, at most so many times.
signal_delay_s: 10
max_num_timeout: 50
# Shell commands that the job's script runs first, such as `module load cuda`.
setup: ""
# A job that is submitted from another inherits variables with which srun would refuse to start.
# srun is also to take the job's cores, and to end all tasks when one fails.
srun_setup: >-
  unset SLURM_MEM_PER_CPU SLURM_MEM_PER_GPU SLURM_CPU_BIND SLURM_CPU_BIND_LIST SLURM_CPU_BIND_TYPE;
  export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK SLURM_KILL_BAD_EXIT=1
