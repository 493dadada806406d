"""Hydra's submitit launchers, made to behave as `launcher=local` and `launcher=slurm` do."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import RunMode
from omegaconf import OmegaConf

from voxmend.config import shipped_folder
from voxmend.errors import VoxmendError
from voxmend.slurm import VISIBLE_GPUS

_GROUP = "hydra/launcher"


@contextmanager
def submitit_launchers(in_one_task: bool) -> Iterator[None]:
    """Configure Hydra's submitit launchers like voxmend's own.

    With their defaults, they would end a job after an hour without resuming it, and give it no GPU.

    Args:
        in_one_task: Ask SLURM for a single task, for a command that starts the processes of its
            trainings itself.
    """
    Plugins.instance()  # Plugins store their own defaults when they are first found.
    if not find_spec("submitit") or "submitit_slurm.yaml" not in ConfigStore.instance().list(
        _GROUP
    ):
        yield
        return
    from voxmend.slurm.watching import watching_jobs

    configs = shipped_folder("configs")
    slurm: dict[str, Any] = {
        str(key): f"${{slurm.{key!s}}}" for key in OmegaConf.load(configs / "slurm/default.yaml")
    }
    slurm["array_parallelism"] = slurm.pop("jobs")
    slurm["setup"] = [slurm.pop("srun_setup"), slurm["setup"]]
    _change("submitit_slurm", slurm | ({"nodes": 1, "tasks_per_node": 1} if in_one_task else {}))
    local: Any = OmegaConf.load(configs / "launcher/local.yaml")
    _change("submitit_local", {"timeout_min": local.timeout_min})
    with watching_jobs():
        yield


def refuse_submitit_on_windows(words: Sequence[str]) -> None:
    """Raise an error for submitit on Windows, which lacks the signals that submitit uses."""
    if sys.platform == "win32" and any(f"{_GROUP}=submitit" in word for word in words):
        raise VoxmendError(
            f"Hydra's submitit launchers do not run on Windows. Without {_GROUP}, the jobs run one "
            "after another. An experiment runs in parallel with launcher=local."
        )


def _change(launcher: str, settings: dict[str, Any]) -> None:
    store = ConfigStore.instance()
    stored = store.load(f"{_GROUP}/{launcher}.yaml")
    store.store(launcher, OmegaConf.merge(stored.node, settings), _GROUP, provider=stored.provider)


def is_local_job() -> bool:
    config = HydraConfig.get()
    return config.mode == RunMode.MULTIRUN and config.launcher._target_.endswith(".LocalLauncher")


def take_share_of_gpus(visible: str | None, devices: object) -> None:
    """Make this job's share of the GPUs visible to it.

    By itself, submitit_local either hides the GPUs from its jobs, or shows the same ones to all.

    Args:
        visible: The GPUs that the sweep's own command could see. They are restored before torch is
            imported.
        devices: The value of `trainer.devices`. It is used unless the launcher sets
            `gpus_per_node`.
    """
    os.environ.pop(VISIBLE_GPUS, None)
    if visible is not None:
        os.environ[VISIBLE_GPUS] = visible
    from voxmend.inference.devices import gpus_for_job

    config = HydraConfig.get()
    asked = config.launcher.gpus_per_node
    os.environ[VISIBLE_GPUS] = gpus_for_job(config.job.num, devices if asked is None else asked)
