"""Fitting a training to the processes that srun or torchrun has started, or starting its own.

By default, Lightning assumes that in a SLURM job srun has started one task for each
device. So it is given the SLURM environment only where that is true.
"""

import logging
import os
import sys
from collections.abc import Mapping
from typing import Any

import torch
from lightning import Trainer
from lightning.fabric.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
)
from lightning.fabric.plugins.environments.lightning import find_free_network_port
from lightning.pytorch.strategies import DDPStrategy, StrategyRegistry

from voxmend.config import count_devices
from voxmend.errors import VoxmendError
from voxmend.slurm import Tasks, in_job, started_tasks

log = logging.getLogger(__name__)

Options = Mapping[str, Any]
"""The config's `trainer`."""


def lone_tasks(options: Options) -> Tasks | None:
    """Return the started tasks if each trains on its own, and otherwise None.

    Raise an error if their number does not match the trainer's devices and nodes.
    """
    if (tasks := started_tasks()) is None:
        return None
    devices = count_devices(options.get("devices")) or _gpus(options) or 1
    nodes = options.get("num_nodes", 1)
    if (devices, nodes) == (1, 1):
        return tasks
    if (tasks.per_node, tasks.count) != (devices, devices * nodes):
        remedy = {
            "srun": sbatch_advice(devices, nodes),
            "torchrun": f"Use `torchrun --nnodes={nodes} --nproc-per-node={devices}`.",
        }
        raise VoxmendError(
            f"{tasks.starter} started {tasks.count} tasks, but the trainer needs {devices} on each "
            f"of {nodes} node{'s' * (nodes != 1)}. {remedy[tasks.starter]}"
        )
    return None


def is_started_externally(trainer: Trainer) -> bool:
    """Return True if a launcher such as srun has started the training's processes."""
    environment = getattr(trainer.strategy, "cluster_environment", None)
    return environment is not None and environment.creates_processes_externally


def spawning_strategy(trainer: Trainer, options: Options) -> str | dict[str, Any] | None:
    """Return the strategy to use instead of the trainer's own, as a name or a config, or None.

    That is `ddp_spawn` if Lightning must start the processes, since its plain `ddp` would run the
    whole command again, and so repeat every job of a sweep. Where torch has no NCCL, as on
    Windows, the GPUs exchange their gradients through Gloo.
    """
    spawning, given = _spawning(trainer, options), options.get("strategy", "auto")
    is_ddp = isinstance(trainer.strategy, DDPStrategy) and isinstance(given, str)
    if is_ddp and sys.platform == "win32":
        os.environ.setdefault("USE_LIBUV", "0")  # Not every Windows build of torch has it.
    if not is_ddp or not _lacks_nccl(trainer):
        return spawning
    known = StrategyRegistry[spawning or given.replace("auto", "ddp")]
    target = f"{known['strategy'].__module__}.{known['strategy'].__name__}"
    return {"_target_": target, **known["init_params"], "process_group_backend": "gloo"}


def _lacks_nccl(trainer: Trainer) -> bool:
    is_on_gpus = trainer.strategy.root_device.type == "cuda"
    return is_on_gpus and not torch.distributed.is_nccl_available()


def _spawning(trainer: Trainer, options: Options) -> str | None:
    given = str(options.get("strategy", "auto"))
    if not hasattr(trainer.strategy, "cluster_environment") or is_started_externally(trainer):
        return None
    if trainer.num_nodes > 1 or not ("spawn" in given or given.startswith(("auto", "ddp"))):
        raise VoxmendError(
            "Several nodes, or a strategy other than ddp, must be started by srun or torchrun. "
            + sbatch_advice(trainer.num_devices, trainer.num_nodes)
        )
    is_plain = not ("spawn" in given or "fork" in given or "notebook" in given)
    return given.replace("auto", "ddp").replace("ddp", "ddp_spawn") if is_plain else None


def warn_of_lone_tasks(tasks: Tasks) -> None:
    if tasks.rank == 0:
        log.warning(
            "%s started %d tasks, but a training takes one device, so those with the same settings "
            "wait for the first. Use `#SBATCH --ntasks=1`, or trainer=ddp trainer.devices=%s.",
            tasks.starter,
            tasks.count,
            tasks.per_node or "N",
        )


def sbatch_advice(devices: int, nodes: int) -> str:
    line = f"#SBATCH --nodes={nodes} --ntasks-per-node={devices} --gpus-per-node={devices}"
    return f"Use `{line}`, and put srun before the command."


def placed(options: Options) -> dict[str, Any]:
    """Return the trainer's options with one GPU chosen for this task, if tasks train alone."""
    tasks = lone_tasks(options)
    if tasks and options.get("devices") == 1 and (gpus := _gpus(options)):
        return {**options, "devices": [tasks.local_rank % gpus]}
    return dict(options)


def cluster_environment(options: Options) -> list[ClusterEnvironment]:
    """Return the Trainer's cluster plugin. With none, Lightning detects torchrun, LSF or MPI."""
    if lone_tasks(options):
        return [_SingleTaskEnvironment()]
    if not (tasks := started_tasks()):
        return [LightningEnvironment()] if in_job() else []
    if tasks.starter != "srun":
        return []
    # Lightning knows only the job. A step may have other nodes, and may run beside other steps.
    first = SLURMEnvironment.resolve_root_node_address(os.environ["SLURM_STEP_NODELIST"])
    job, step = int(os.environ["SLURM_JOB_ID"]), int(os.environ["SLURM_STEP_ID"])
    os.environ.setdefault("MASTER_ADDR", "127.0.0.1" if tasks.count == tasks.per_node else first)
    os.environ.setdefault("MASTER_PORT", str(15000 + (job + 997 * step) % 15000))
    os.environ["SLURM_NTASKS_PER_NODE"] = str(tasks.per_node)
    return [SLURMEnvironment(auto_requeue=False)]  # `voxmend.slurm.requeueing` does that.


def _gpus(options: Options) -> int:
    return 0 if options.get("accelerator") == "cpu" else torch.cuda.device_count()


class _SingleTaskEnvironment(LightningEnvironment):
    """A cluster environment that hides the other tasks from Lightning."""

    @property
    def main_port(self) -> int:
        return find_free_network_port()

    def local_rank(self) -> int:
        return 0

    def node_rank(self) -> int:
        return 0
