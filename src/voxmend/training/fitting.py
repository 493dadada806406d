"""Lightning's Trainer, set up the one way that every training uses."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lightning import Callback, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.fabric.utilities.warnings import PossibleUserWarning
from lightning.pytorch.utilities import rank_zero_only

from voxmend.data.modules import Patches
from voxmend.errors import VoxmendError
from voxmend.slurm import in_job
from voxmend.training.callbacks import (
    ExampleImages,
    KeepSigtermHandler,
    Progress,
    RecordOutcome,
    SeedEachStep,
    StopOnNaN,
)
from voxmend.training.checkpoints import Checkpoints, SafeCheckpointIO
from voxmend.training.recipe import Recipe
from voxmend.training.run_folder import CHECKPOINT, IMAGES
from voxmend.training.tasks import cluster_environment, placed

log = logging.getLogger(__name__)


def make_trainer(
    settings: dict[str, Any], folder: Path, patches: Patches, callbacks: Sequence[Callback]
) -> Trainer:
    # Under SLURM, Lightning would load any hpc_ckpt_*.ckpt that lies in its folder.
    options: dict[str, Any] = placed(settings["trainer"]) | {"default_root_dir": folder / "logs"}
    try:
        trainer = Trainer(
            **options,
            # Counted in epochs, since `max_steps` runs fast when a Recipe has several optimisers.
            max_epochs=patches.epochs,
            reload_dataloaders_every_n_epochs=1,
            use_distributed_sampler=False,
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            plugins=[SafeCheckpointIO(), *cluster_environment(settings["trainer"])],
            callbacks=[
                Progress(settings["method"]["name"], patches),
                KeepSigtermHandler(),
                SeedEachStep(settings["seed"]),
                RecordOutcome(folder),
                StopOnNaN(),
                ExampleImages(folder / IMAGES),
                Checkpoints(folder / CHECKPOINT, patches),
                *callbacks,
            ],
        )
    except (MisconfigurationException, ImportError, TypeError, ValueError) as error:
        reason = " ".join(str(error).split())
        if settings["trainer"].get("accelerator") not in ("auto", "cpu"):
            reason += " (trainer.accelerator=auto takes whatever this machine has.)"
        if in_job() and "GPU" in reason.upper():
            reason += " A job gets GPUs from `#SBATCH --gpus-per-node=N`, not --gpus-per-task."
        raise VoxmendError(f"The trainer's settings do not work here: {reason}") from error
    # Lightning reads this from srun's variables, and its loggers would silence a lone task.
    rank_zero_only.rank = trainer.global_rank  # type: ignore[attr-defined]
    return trainer


def fit(trainer: Trainer, recipe: Recipe, patches: Patches, checkpoint: Path | None) -> None:
    try:
        trainer.fit(recipe, patches, ckpt_path=checkpoint)
    except SystemExit as stop:  # Lightning's answer to Ctrl-C, and to SIGTERM with a status of 0.
        log.info("The same command resumes from the last checkpoint.")
        raise KeyboardInterrupt from stop


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Its hints assume one's own training script, and would bury the run's own messages."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=PossibleUserWarning)
        warnings.filterwarnings("ignore", ".*(LeafSpec|Total length of `DataLoader`)")
        yield
