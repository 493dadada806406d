"""Detecting the other processes that srun or torchrun started with this one."""

import os
import re
from dataclasses import dataclass

VISIBLE_GPUS = "CUDA_VISIBLE_DEVICES"
"""The environment variable by which a job is given its GPUs."""


@dataclass(frozen=True)
class Tasks:
    """Copies of this command that were started together, and this one's place among them.

    Attributes:
        starter: "srun" or "torchrun".
        per_node: The number of tasks on each node, or None if the nodes have different numbers.
    """

    starter: str
    count: int
    per_node: int | None
    rank: int
    local_rank: int


def in_job() -> bool:
    return "SLURM_JOB_ID" in os.environ


def started_tasks() -> Tasks | None:
    """Return the tasks that were started together, or None if this process is the only one."""

    def numbers(*names: str) -> list[int]:
        return [int(os.environ[name]) for name in names]

    if "TORCHELASTIC_RUN_ID" in os.environ:
        tasks = Tasks("torchrun", *numbers("WORLD_SIZE", "LOCAL_WORLD_SIZE", "RANK", "LOCAL_RANK"))
    elif "SLURM_STEP_NUM_TASKS" in os.environ and not _in_interactive_shell():
        count, rank, local_rank = numbers("SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "SLURM_LOCALID")
        even = re.fullmatch(r"(\d+)(\(x\d+\))?", os.environ["SLURM_STEP_TASKS_PER_NODE"])
        tasks = Tasks("srun", count, int(even[1]) if even else None, rank, local_rank)
    else:
        return None
    return tasks if tasks.count > 1 else None


def _in_interactive_shell() -> bool:
    """Return True in a `srun --pty` shell. Jobs submitted from it have its variable, but no tty."""
    return "SLURM_PTY_PORT" in os.environ and os.isatty(0)
