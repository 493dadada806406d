"""The end of a training: its model file, and the record of how far it got."""

import json
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import WeightAveraging
from lightning.pytorch.loggers import WandbLogger

from voxmend.atomic import write_text
from voxmend.errors import UnfinishedError, reading
from voxmend.inference.models.model_file import ModelInfo, write_model
from voxmend.runs import Work
from voxmend.runs.folder import MODEL, OUTCOME, RECORD
from voxmend.training.checkpoints import LAST, read_checkpoint

log = logging.getLogger(__name__)


class RecordOutcome(Callback):
    """Validates the last weights, and writes the model file and `outcome.json`.

    Args:
        code: Returns the digests of the training's code, of which more may load while it runs.
    """

    def __init__(self, folder: Path, info: ModelInfo, code: Callable[[], dict[str, str]]) -> None:
        self.folder, self.info, self.code = folder, info, code
        self.seconds, self.start = 0.0, 0.0
        self.scores: dict[str, float] = {}

    def on_fit_start(self, trainer: Trainer, recipe: LightningModule) -> None:
        self.start = time.perf_counter()

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        self.scores = {}  # The last scores belong to earlier weights.
        is_last_epoch = trainer.current_epoch + 1 == trainer.max_epochs
        if trainer.global_step >= trainer.max_steps or (is_last_epoch and trainer.is_last_batch):
            trainer.should_stop = True  # Lightning then validates once more.

    def on_validation_end(self, trainer: Trainer, recipe: LightningModule) -> None:
        logged = trainer.callback_metrics.items()
        self.scores = {name: float(value) for name, value in logged if name.startswith("val/")}

    def state_dict(self) -> dict[str, Any]:
        return {"seconds": self.seconds + time.perf_counter() - self.start, **self.scores}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.scores = dict(state_dict)
        self.seconds = self.scores.pop("seconds")

    def on_load_checkpoint(
        self, trainer: Trainer, recipe: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        # Use the configured patience, not the stored.
        for stopper in trainer.early_stopping_callbacks:
            stored = checkpoint["callbacks"].get(stopper.state_key, {})
            stored.update({"patience": stopper.patience, "stopping_reason": 0} if stored else {})

    def on_save_checkpoint(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        if trainer.is_global_zero:
            self._record_code()

    def on_fit_end(self, trainer: Trainer, recipe: Any) -> None:
        if not (trainer.is_global_zero and trainer.global_step):
            return
        for callback in trainer.callbacks:  # type: ignore[attr-defined]
            if isinstance(callback, WeightAveraging):  # Lightning skips this if no step was left.
                callback.on_train_end(trainer, recipe)
        settings = self._record_code().settings
        length = {"steps": trainer.global_step, "planned_steps": settings["steps"]}
        training = self.info.training | length | {"continued_from": settings["continued_from"]}
        write_model(self.folder / MODEL, recipe.restorer, replace(self.info, training=training))
        is_early = any(each.stopping_reason.value for each in trainer.early_stopping_callbacks)
        found = length | {"stopped_early": is_early} | self.state_dict()
        write_text(self.folder / OUTCOME, json.dumps(found, indent=2))
        for logger in trainer.loggers:
            if isinstance(logger, WandbLogger):
                try:
                    logger.log_table("outcome", list(found), [list(found.values())])
                except Exception as error:  # A logging error must not fail a finished training.
                    log.warning("W&B did not take the table of final scores: %s", error)

    def _record_code(self) -> Work:
        work = Work.load(self.folder / RECORD).with_code(self.code())
        work.save(self.folder / RECORD)
        return work


def read_outcome(folder: Path) -> dict[str, Any]:
    """Return the content of `outcome.json`, or an empty dict if it or the model is missing."""
    if not ((path := folder / OUTCOME).exists() and (folder / MODEL).exists()):
        return {}
    with reading(path, "Delete it, and give the training's command again."):
        found = {"stopped_early": False, **json.loads(path.read_bytes())}
    if "steps" not in found:  # Run folders of format 1 have the steps only in the checkpoint.
        found["steps"] = found["planned_steps"] = Work.load(folder / RECORD).settings["steps"]
        if (folder / LAST).exists():
            found["steps"] = read_checkpoint(folder / LAST)["global_step"]
    return found


def is_finished(found: dict[str, Any]) -> bool:
    return bool(found) and (found["stopped_early"] or found["steps"] >= found["planned_steps"])


def outcome(folder: Path) -> dict[str, float]:
    """Return a finished run's last scores, and its training time including helper networks."""
    if not is_finished(found := read_outcome(folder)):
        return {}
    helpers = [read_outcome(file.parent) for file in folder.glob(f"*/{OUTCOME}")]
    scores = {name: value for name, value in found.items() if name.startswith("val/")}
    scores["seconds"] = sum(each.get("seconds", 0) for each in (found, *helpers))
    return scores | ({"steps taken": found["steps"]} if found["stopped_early"] else {})


def report_outcome(name: str, folder: Path, found: dict[str, Any], trainer: Trainer) -> None:
    """Say how far a training got, or raise `UnfinishedError` if a limit has stopped it."""
    if trainer.fast_dev_run:  # type: ignore[attr-defined]
        raise UnfinishedError(f"{name} passed fast_dev_run. Nothing was saved.")
    if not found:
        raise UnfinishedError(f"{name} was stopped before its first step, and has no model yet.")
    steps, planned = found["steps"], found["planned_steps"]
    summary = f"{steps} steps" if steps >= planned else f"{steps} of {planned} steps"
    summary += f", {found['seconds']:.0f} s"
    summary += f", validation {found['val/psnr']:.2f} dB" if "val/psnr" in found else ""
    if not is_finished(found):
        raise UnfinishedError(
            f"{name} was stopped after {summary}. {folder / MODEL} has the weights so far. The "
            "same command without the trainer's limit finishes it."
        )
    if trainer.is_global_zero:
        log.info("Trained %s: %s%s", name, summary, ", stopped early" * found["stopped_early"])
