"""Resolvers for configs/slurm that compute how many tasks and GPUs a job needs."""

from collections.abc import Sequence
from typing import Any

from omegaconf import DictConfig, OmegaConf


def count_devices(devices: Any) -> int | None:
    """Return how many devices per node a value of `trainer.devices` names. None means all."""
    if isinstance(devices, str) and "," in devices:
        return len([each for each in devices.split(",") if each.strip()])
    if isinstance(devices, Sequence) and not isinstance(devices, str):
        return len(devices)
    return int(devices) if str(devices).isdigit() else None


def _tasks_needed(*, _root_: DictConfig) -> int:
    return count_devices(_root_.trainer.get("devices")) or 1


def _gpus_needed(*, _root_: DictConfig) -> int | None:
    scores_on_gpu = str(_root_.get("device")).startswith("cuda")
    is_needed = _root_.trainer.get("accelerator") != "cpu" or scores_on_gpu
    return _tasks_needed(_root_=_root_) if is_needed else None


OmegaConf.register_new_resolver("tasks_needed", _tasks_needed, replace=True)
OmegaConf.register_new_resolver("gpus_needed", _gpus_needed, replace=True)
