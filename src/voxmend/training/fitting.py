"""Lightning's Trainer, built from the config's `trainer` and `callbacks`, and its errors."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lightning import Callback, Trainer
from lightning.fabric.plugins.environments import ClusterEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import callbacks as lightning_callbacks
from lightning.pytorch.utilities import rank_zero_only
from torch.multiprocessing.spawn import ProcessRaisedException

from voxmend.config import build, build_in, targets_in
from voxmend.data.modules import Patches
from voxmend.errors import VoxmendError
from voxmend.inference.devices import is_out_of_memory
from voxmend.slurm import in_job
from voxmend.training.callbacks import PrepareProcess, SeedEachStep, StopOnNaN
from voxmend.training.checkpoints import LastCheckpoint, SafeCheckpointIO
from voxmend.training.hardware import environment_without_broken_mpi, with_usable_accelerator
from voxmend.training.recipe import Recipe
from voxmend.training.tasks import cluster_environment, placed, spawning_strategy

log = logging.getLogger(__name__)

_SWITCHES = {
    "enable_checkpointing": lightning_callbacks.Checkpoint,
    "enable_progress_bar": lightning_callbacks.ProgressBar,
    "logger": lightning_callbacks.LearningRateMonitor,
}
"""With one of these keys of `trainer` set to false, such callbacks are left out."""


def make_trainer(
    settings: dict[str, Any], folder: Path, patches: Patches, callbacks: Sequence[Callback]
) -> Trainer:
    """Return a Trainer without loggers, since those may start only once the folder is claimed."""
    fitted = placed(with_usable_accelerator(settings["trainer"]))
    given = {key: value for key, value in fitted.items() if value is not None}
    is_share_of_epoch = isinstance(given.get("val_check_interval"), float)
    options = {
        "_target_": "lightning.Trainer",
        "val_check_interval": patches.epoch_steps * given.get("accumulate_grad_batches", 1),
        "check_val_every_n_epoch": 1 if is_share_of_epoch else None,
        "num_sanity_val_steps": 0,
        # Patches have few distinct sizes, so cuDNN's benchmarking takes little time.
        "benchmark": not given.get("deterministic"),
        "enable_model_summary": False,
        # Under SLURM, Lightning would load any hpc_ckpt_*.ckpt that lies in this folder.
        "default_root_dir": str(folder / "logs"),
    } | given
    options |= {"callbacks": None, "logger": False, "plugins": None}
    if options.get("max_steps", -1) == -1:
        options["max_steps"] = patches.steps
    chosen = targets_in([settings.get("callbacks"), given.get("callbacks")])
    own = [PrepareProcess(), SeedEachStep(settings["seed"]), StopOnNaN(), *callbacks]
    own += [*(build_in(folder, node) for node in chosen), LastCheckpoint(folder)]
    unwanted = tuple(kind for key, kind in _SWITCHES.items() if given.get(key) is False)
    plugins = [SafeCheckpointIO(), *cluster_environment(given)]
    plugins += map(build, targets_in(given.get("plugins")))
    if not any(isinstance(each, ClusterEnvironment) for each in plugins):
        plugins += environment_without_broken_mpi()

    def built(**changes: Any) -> Trainer:
        kept = [each for each in own if not isinstance(each, unwanted)]
        return build(options | changes, callbacks=kept, plugins=plugins)

    try:
        trainer = built()
        if strategy := spawning_strategy(trainer, given):
            trainer = built(strategy=strategy)
    except (MisconfigurationException, ImportError, VoxmendError) as error:
        reason = " ".join(str(error.__cause__ or error).split())
        if given.get("accelerator") not in ("auto", "cpu"):
            reason += " (trainer.accelerator=auto takes whatever this machine has.)"
        if in_job() and "GPU" in reason.upper():
            reason += " A job gets GPUs from `#SBATCH --gpus-per-node=N`, not --gpus-per-task."
        raise VoxmendError(f"The trainer's settings do not work here: {reason}") from error
    # Lightning reads this from srun's variables, and its loggers would silence a lone task.
    rank_zero_only.rank = trainer.global_rank  # type: ignore[attr-defined]
    return trainer


def fit(trainer: Trainer, recipe: Recipe, patches: Patches, checkpoint: Path | None) -> None:
    """Run `trainer.fit`, and turn errors that a user can fix into short messages."""
    try:
        trainer.fit(recipe, patches, ckpt_path=checkpoint)
    except SystemExit as stop:  # Lightning's answer to Ctrl-C.
        log.info("The same command resumes from the last checkpoint.")
        raise KeyboardInterrupt from stop
    except (RuntimeError, MemoryError, MisconfigurationException, ProcessRaisedException) as error:
        if isinstance(error, MemoryError) or is_out_of_memory(error):
            raise VoxmendError(
                "The training ran out of memory. In a new run_dir, lower method.data.patch or "
                "method.data.batch_size. trainer.accumulate_grad_batches makes up for the latter."
            ) from error
        if re.search(r"InductorError|BackendCompilerFailed|TritonMissing|GPUTooOld", repr(error)):
            reason = str(error).strip().partition("\n\n")[0].splitlines()[-1]
            raise VoxmendError(
                f"torch.compile does not work here: {reason} Train without callbacks=compiled."
            ) from error
        # A spawned process hands on its error as the text of a traceback.
        if own := re.search(r"(?ms)^voxmend\.errors\.\w+: (.*)", str(error)):
            raise VoxmendError(own[1].strip()) from error
        if isinstance(error, MisconfigurationException) or "Early stopping cond" in str(error):
            raise VoxmendError(str(error).strip().rpartition("Error: ")[2]) from error
        raise
    finally:
        for process in getattr(trainer.strategy.launcher, "procs", ()):
            process.kill()  # Lightning leaves its spawned processes running when it is interrupted.
            process.join()
