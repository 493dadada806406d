"""Fitting the config's `trainer` to the machine on which it runs."""

from collections.abc import Mapping
from typing import Any

import torch
from lightning.fabric.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    LSFEnvironment,
    MPIEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)

from voxmend.inference.devices import choose_device
from voxmend.slurm import started_tasks


def with_usable_accelerator(options: Mapping[str, Any]) -> dict[str, Any]:
    """Turn `accelerator: auto` into `cpu` if torch cannot run on any other device.

    Lightning would take every GPU that torch reports, even one that this build does not support.
    """
    # A process that has used CUDA cannot fork others that use it.
    forks = any(word in str(options.get("strategy")) for word in ("fork", "notebook"))
    if options.get("accelerator") not in ("auto", None) or forks:
        return dict(options)
    with torch.cuda.device(_own_gpu(options.get("devices"))):
        is_usable = choose_device("auto").type != "cpu"
    return {**options, "accelerator": "auto" if is_usable else "cpu"}


def _own_gpu(devices: object) -> int:
    """Return the GPU to test, so that no memory is taken on another task's. -1 is the current."""
    tasks, count = started_tasks(), torch.cuda.device_count()
    index = tasks.local_rank if tasks else 0
    if isinstance(devices, list) and devices and all(type(each) is int for each in devices):
        index = devices[index % len(devices)]
    return index % count if count > 1 else -1


def environment_without_broken_mpi() -> list[ClusterEnvironment]:
    """Return Trainer plugins that skip Lightning's cluster detection, if that would fail.

    It fails where mpi4py is installed and no MPI library is.
    """
    kinds = (TorchElasticEnvironment, SLURMEnvironment, LSFEnvironment, MPIEnvironment)
    try:
        any(kind.detect() for kind in kinds)
    except (RuntimeError, OSError):
        return [LightningEnvironment()]
    return []
