"""Fitting a training to the processes that srun or torchrun has started.

Lightning takes any SLURM job for one in which srun has started a task for each device, and requeues
it from a checkpoint in the working folder. It is therefore never told that this is SLURM.
"""

import logging
import os
from collections.abc import Mapping
from typing import Any

import torch
from lightning.fabric.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
)
from lightning.fabric.plugins.environments.lightning import find_free_network_port

from voxmend.config import count_devices
from voxmend.errors import VoxmendError
from voxmend.slurm import Tasks, in_job, started_tasks

log = logging.getLogger(__name__)

Options = Mapping[str, Any]
"""The config's `trainer`."""


def lone_tasks(options: Options) -> Tasks | None:
    """The started tasks, if each is to train alone. They are refused if they fit no training."""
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


def has_partners(options: Options) -> bool:
    """Whether other processes run this very training, so that none may leave it by itself."""
    was_started = started_tasks() is not None or "LOCAL_RANK" in os.environ
    return was_started and not lone_tasks(options)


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
    """Lone tasks on one node take its GPUs in turn."""
    tasks = lone_tasks(options)
    if tasks and options.get("devices") == 1 and (gpus := _gpus(options)):
        return {**options, "devices": [tasks.local_rank % gpus]}
    return dict(options)


def cluster_environment(options: Options) -> list[ClusterEnvironment]:
    """As a Trainer's plugins. Without one, Lightning finds torchrun, LSF or MPI by itself."""
    if lone_tasks(options):
        return [_Alone()]
    if tasks := started_tasks():
        return [_UnderSrun(tasks)] if tasks.starter == "srun" else []
    return [LightningEnvironment()] if in_job() else []


def _gpus(options: Options) -> int:
    return 0 if options.get("accelerator") == "cpu" else torch.cuda.device_count()


class _Alone(LightningEnvironment):
    @property
    def main_port(self) -> int:
        return find_free_network_port()

    def local_rank(self) -> int:
        return 0

    def node_rank(self) -> int:
        return 0


class _UnderSrun(LightningEnvironment):
    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self.tasks = tasks

    @property
    def creates_processes_externally(self) -> bool:
        return True

    @property
    def main_address(self) -> str:
        """The step's first node, which need not be the job's."""
        if self.tasks.count == self.tasks.per_node:
            return "127.0.0.1"
        first = SLURMEnvironment.resolve_root_node_address(os.environ["SLURM_STEP_NODELIST"])
        return os.environ.get("MASTER_ADDR", first)

    @property
    def main_port(self) -> int:
        """Differs between the jobs on a node, and between the steps of a job."""
        job, step = int(os.environ["SLURM_JOB_ID"]), int(os.environ["SLURM_STEP_ID"])
        return int(os.environ.get("MASTER_PORT", 15000 + (job + 997 * step) % 15000))

    def local_rank(self) -> int:
        return self.tasks.local_rank

    def node_rank(self) -> int:
        return int(os.environ["SLURM_NODEID"])
