"""Finding and locking the folder of a run, and checking that it holds the same work."""

import glob
import itertools
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from voxmend.atomic import PARTIAL, locked
from voxmend.errors import VoxmendError
from voxmend.runs.work import Work

RECORD, CONFIG, OUTCOME = "run.json", "config.yaml", "outcome.json"
MODEL, IMAGES = "model.safetensors", "images"


def folder_for(work: Work, parent: Path, name: str) -> Path:
    """Return the folder in `parent` that holds this work, or else a free one named after it."""
    # Run folders of release 0.2.0 have the models of a user's own code one level down.
    patterns = (f"{level}{glob.escape(name)}-*/{RECORD}" for level in ("", "code-*/"))
    for record in sorted(itertools.chain(*map(parent.glob, patterns))):
        with suppress(VoxmendError):  # Another run's damaged record is no reason to stop this one.
            if not work.changes_since(Work.load(record)):
                return record.parent
    stem = f"{name}-{work.digest()}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    records = (parent / each / RECORD for each in names)
    # Another process may have begun the same work meanwhile.
    return next(r.parent for r in records if not (r.exists() and work.changes_since(Work.load(r))))


@contextmanager
def claimed(
    folder: Path,
    work: Work,
    outputs: Sequence[str],
    wait: bool = False,
    ignoring: Collection[str] = (),
) -> Iterator[None]:
    """Lock a folder for this work, which may be new or may have been started there before.

    Args:
        folder: The run folder.
        work: The settings, data and code of the run.
        outputs: The names that the run writes. A folder that has one but no record is refused.
        wait: Wait for another process that holds the folder, instead of refusing.
        ignoring: What may differ from the folder's record. See `Work.changes_since`.
    """
    if folder.exists() and not folder.is_dir():
        raise VoxmendError(f"{folder} is a file, and run_dir must be a folder.")
    with locked(folder, f"Another process is working in {folder}.", wait):
        if (folder / RECORD).exists():
            refuse_changes(folder, work.changes_since(Work.load(folder / RECORD), ignoring))
        elif present := [name for name in outputs if (folder / name).exists()]:
            raise VoxmendError(f"{folder} already holds {present[0]}. Choose another run_dir.")
        else:
            work.save(folder / RECORD)
        for abandoned in folder.glob(f"{PARTIAL}*"):  # Left by a process that was killed.
            shutil.rmtree(abandoned, ignore_errors=True)
        yield


def refuse_changes(folder: Path, changes: Sequence[str]) -> None:
    if changes:
        more = f"; and {len(changes) - 5} more" if len(changes) > 5 else ""
        listing = "; ".join(changes[:5]) + more
        raise VoxmendError(f"{folder} holds a different run ({listing}). Choose another run_dir.")
