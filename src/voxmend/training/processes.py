"""One process for each device.

Lightning would start the whole command again for each, which in a sweep or an experiment repeats
every job. These processes run the one training only, and Lightning finds them already started, as
it does under `srun` or `torchrun`.
"""

import os
import signal
from collections.abc import Callable
from multiprocessing import get_context
from typing import Any

import torch
from lightning import Trainer
from lightning.fabric.plugins.environments.lightning import find_free_network_port
from torch.multiprocessing.spawn import ProcessException

from voxmend.errors import VoxmendError
from voxmend.progress import log_to_stderr
from voxmend.slurm import in_job
from voxmend.training.fitting import quiet_lightning
from voxmend.training.tasks import sbatch_advice


def must_start_processes(trainer: Trainer) -> bool:
    environment = getattr(trainer.strategy, "cluster_environment", None)
    if trainer.world_size == 1 or environment is None or environment.creates_processes_externally:
        return False
    if (nodes := trainer.num_nodes) > 1:
        raise VoxmendError(
            "A training on several nodes must be started by srun or torchrun. "
            + sbatch_advice(trainer.num_devices, nodes)
        )
    return True


def start_processes(trainer: Trainer, function: Callable[..., Any], *arguments: Any) -> None:
    """Run the function in each, and raise here what stopped any of them."""
    count, errors = trainer.num_devices, get_context("spawn").SimpleQueue()
    environment = {
        "MASTER_ADDR": "127.0.0.1",
        "MASTER_PORT": str(find_free_network_port()),
        "WORLD_SIZE": str(count),
    }
    threads = max(1, torch.get_num_threads() // count)
    shared = (environment, threads, errors, function, arguments)
    group = torch.multiprocessing.start_processes(_main, shared, count, join=False)
    try:
        while not group.join():
            pass
    except ProcessException as failure:
        if errors.empty():
            raise
        raise errors.get() from failure
    finally:
        for process in group.processes:  # Whatever they had not saved is done again on resuming.
            process.kill()
            process.join()


def _main(
    rank: int,
    environment: dict[str, str],
    threads: int,
    errors: Any,
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> None:
    os.environ.update(environment, LOCAL_RANK=str(rank))
    # torch sends this when the first process dies. No one is left to be tidy for.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, lambda number, _: os._exit(128 + number))
    if in_job():  # The process that started this one answers SLURM's warnings.
        for warning in (signal.SIGUSR1, signal.SIGUSR2):
            signal.signal(warning, signal.SIG_IGN)
    torch.set_num_threads(threads)
    if rank == 0:
        log_to_stderr()
    try:
        with quiet_lightning():
            function(*arguments)
    except (VoxmendError, OSError) as error:
        errors.put(error)
        raise SystemExit(1) from error
