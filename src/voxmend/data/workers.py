"""How many processes cut patches for one training process."""

import multiprocessing
import os
import shutil
import sys
from pathlib import Path

import torch
from joblib import cpu_count  # type: ignore[import-untyped]

from voxmend.slurm import started_tasks

_MOST_WORKERS = 4
"""With large data, each worker holds a window of its own, and decodes all of it."""
_SHARED_MEMORY, _BATCHES_IN_FLIGHT = Path("/dev/shm"), 4


def fitting_workers(device: torch.device, local_processes: int, batch_bytes: int) -> int:
    """Return the number of workers for `workers=auto`.

    Only a CUDA device on Linux gets any. A CPU needs its cores for the network. On Windows and
    macOS each worker would load torch and a copy of the data, and run the user's script again.

    Args:
        device: The device on which this process trains.
        local_processes: The number of training processes on this machine.
        batch_bytes: The size of one batch. Workers hand batches over in shared memory, of which a
            container may have little.
    """
    may_start = sys.platform == "linux" and not multiprocessing.current_process().daemon
    if device.type != "cuda" or not may_start or not _SHARED_MEMORY.is_dir():
        return 0
    room = shutil.disk_usage(_SHARED_MEMORY).free // local_processes
    spare_cores = _own_cores(local_processes) - 1
    return max(0, min(_MOST_WORKERS, spare_cores, room // (_BATCHES_IN_FLIGHT * batch_bytes)))


def _own_cores(local_processes: int) -> int:
    """Return this process's part of the cores that its affinity, container and job allow."""
    cores = cpu_count()
    cores = min(cores, int(os.environ.get("SLURM_CPUS_PER_TASK", cores)))
    tasks = started_tasks()
    has_own_task = tasks and tasks.starter == "srun" and "SLURM_CPUS_PER_TASK" in os.environ
    return cores if has_own_task else cores // local_processes
