"""Locking a run's folder, and deciding whether to start, resume or skip the training."""

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import Timeout
from lightning import Trainer

from voxmend.errors import VoxmendError
from voxmend.runs import Work
from voxmend.runs.folder import CONFIG, IMAGES, MODEL, OUTCOME, RECORD, claimed, refuse_changes
from voxmend.runs.trainings import LENGTH
from voxmend.training.checkpoints import LAST
from voxmend.training.outcome import is_finished, read_outcome

_OUTPUTS = (MODEL, LAST, "best.ckpt", CONFIG, IMAGES)


def claim(
    trainer: Trainer, held: ExitStack, folder: Path, work: Work, wait: bool
) -> tuple[bool, bool]:
    """Lock the folder, and return whether steps are left to do, and whether a checkpoint exists.

    Only the first process looks at the folder, since on a network file system the others may not
    see the same files. It broadcasts the result or the error, so that the others do not hang.
    """
    while True:
        found: Any = None
        if trainer.is_global_zero:
            try:
                held.enter_context(claimed(folder, work, _OUTPUTS, ignoring=LENGTH))
                found = _take_over(folder, work), (folder / LAST).exists()
            except (VoxmendError, OSError) as error:
                found = None if wait and isinstance(error.__cause__, Timeout) else error
        if isinstance(found := trainer.strategy.broadcast(found), Exception):
            raise found
        if found:
            return found
        time.sleep(0.5)


def _take_over(folder: Path, work: Work) -> bool:
    """Bring the folder's record up to date, and return whether there is training left to do."""
    earlier, found = Work.load(folder / RECORD).with_code(work.code), read_outcome(folder)
    steps, steps_before = work.settings["steps"], earlier.settings["steps"]
    if steps < steps_before:
        refuse_changes(folder, [f"method.steps was {steps_before}, now {steps}, and may only grow"])
    is_as_before = not work.changes_since(earlier, ["continued_from"])
    if is_finished(found) and (is_as_before or found["steps"] >= steps):
        earlier.save(folder / RECORD)
        return False
    if (folder / MODEL).exists() and not (folder / LAST).exists():
        raise VoxmendError(
            f"{folder} has no {LAST} to go on from. Choose another run_dir, and give "
            f"start_from={folder / MODEL} to begin with these weights."
        )
    # Do this first, so that the run counts as unfinished.
    (folder / OUTCOME).unlink(missing_ok=True)
    before = earlier.settings["continued_from"] + [steps_before] * (steps > steps_before)
    settings = work.settings | {"continued_from": before}
    replace(earlier, settings=settings, data=work.data).save(folder / RECORD)
    return True
