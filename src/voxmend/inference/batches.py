"""Restoring a tree of folders into a tree of the same shape.

Each output records a fingerprint of its input and its method, by which a second run knows it. The
slices of a stack wait in a hidden folder beside their places until all are there.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from voxmend.atomic import locked
from voxmend.errors import VoxmendError
from voxmend.inference.fingerprints import of_an_output, of_method
from voxmend.inference.outputs import Job
from voxmend.inference.plans import StackPlan
from voxmend.inference.stacks import StackRestorer
from voxmend.io import Volume, write_volume
from voxmend.io.arrays import Array
from voxmend.io.folders.mirroring import UNFINISHED, Outputs
from voxmend.io.folders.stacks import open_slice, without_slices
from voxmend.io.folders.trees import Image, Survey, survey
from voxmend.io.formats.slices import along
from voxmend.io.frames import Frames
from voxmend.io.location import Location, PathLike
from voxmend.io.opening import DamagedError, first_colour
from voxmend.io.reading import ready
from voxmend.io.writing import Inputs, NoRoomError, names_a_folder

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tree:
    found: Survey
    outputs: Outputs
    removed: Outputs | None
    axes: str | None

    @classmethod
    def checked(
        cls,
        source: Path,
        target: PathLike,
        removed: PathLike | None,
        axes: str | None,
        overwrite: bool,
        read: Sequence[Path],
    ) -> "Tree":
        """Refuses a bad input or output before the model is loaded. `read` must not be changed."""
        if removed is not None and not names_a_folder(removed):
            raise VoxmendError(f"The output is a folder, so {removed} must be one too.")
        roots = [Path(each).expanduser() for each in (target, removed) if each is not None]
        for root in roots:
            Inputs(read).protect_from(root)
        if not (found := survey(source)).images:
            raise _all_failures(found.failures) if found.failures else without_slices(source)
        inputs, trees = (
            Inputs([*read, *found.inputs]),
            [Outputs(found, source, root) for root in roots],
        )
        for each in trees:
            each.check(inputs, overwrite)
        return cls(found, trees[0], trees[1] if removed is not None else None, axes)

    @property
    def voxels(self) -> int:
        return sum(image.voxels for image in self.found.images)

    def run(self, job: Job) -> None:
        """A file that fails is named at the end, and does not stop the others."""
        batch, skipped = (
            _Batch(self.outputs, self.removed, job, self.axes, list(self.found.failures)),
            0,
        )
        with _held(self.outputs.root):
            for image in self.found.images:
                try:
                    skipped += not batch.restore(image)
                except NoRoomError:
                    raise
                except (VoxmendError, OSError, MemoryError, RuntimeError) as error:
                    batch.fail(image.series.files[0], error)
        if skipped:
            log.info(
                "Skipped %d of %d images, which were finished.", skipped, len(self.found.images)
            )
        if batch.failures:
            raise _all_failures(batch.failures) from batch.failures[0]


def _all_failures(failures: Sequence[Exception]) -> VoxmendError:
    lines = "".join(f"\n  {failure}" for failure in failures)
    return VoxmendError(
        f"{len(failures)} of the inputs could not be restored. Any others are finished, and the "
        f"same command does only what is missing.{lines}"
    )


@contextmanager
def _held(root: Path) -> Iterator[None]:
    is_new, hidden = not root.exists(), root / UNFINISHED
    with locked(hidden, f"Another process is writing {root}."):
        try:
            yield
        finally:
            with suppress(OSError):  # Each folder stays unless it is empty.
                (hidden / ".lock").unlink()
                hidden.rmdir()
                if is_new:
                    root.rmdir()


@dataclass
class _Batch:
    outputs: Outputs
    removed: Outputs | None
    job: Job
    axes: str | None
    failures: list[Exception]

    @cached_property
    def method(self) -> str:
        return of_method(self.job.process)

    def fail(self, path: Path, error: Exception) -> None:
        text = str(error) or "Out of memory."
        named = VoxmendError(text if str(path.parent) in text else f"{path}: {text}")
        named.__cause__ = error
        self.failures.append(named)

    def restore(self, image: Image) -> bool:
        """Whether anything was left to do."""
        files, job = image.series.files, self.job
        marks = {
            file: of_an_output(Location(file, image.inner), self.axes, self.method)
            for file in files
        }
        places = {file: self.outputs.path(file, image.inner) for file in files}
        missing = [file for file in files if self._is_due(places[file], marks[file])]
        if not missing and self.removed is None:
            job.process.on_progress(image.voxels)
            return False
        try:
            volume = ready(image.open(), self.axes)
            if image.is_stack:
                self._restore_slices(volume, files, {file: places[file] for file in missing}, marks)
            elif missing:
                stamped = job.stamped(
                    _as_member(volume, files[0], places[files[0]]), fingerprint=marks[files[0]]
                )
                job.write(
                    stamped, Location(files[0], image.inner), _at_its_name(volume, places[files[0]])
                )
        except DamagedError as error:
            sound = [file for file in files if file.absolute() != error.path]
            if not 0 < len(sound) < len(files):
                raise
            self.failures.append(error)
            return self.restore(replace(image, series=replace(image.series, files=sound)))
        for file in files if self.removed else ():
            assert self.removed
            if self._is_due(target := self.removed.path(file, image.inner), marks[file]):
                original = _like(open_slice(file), volume) if image.is_stack else volume
                job.write_removed(original, places[file], target)
        return bool(missing)

    def _is_due(self, path: Path, mark: str) -> bool:
        if self.job.overwrite or not path.exists():
            return True
        if not _is_marked(path, mark):
            raise VoxmendError(
                f"{path} exists, but was not made from this input with these settings. Delete it, "
                "or pass --overwrite to do everything again."
            )
        return False

    def _restore_slices(
        self, stack: Volume, files: Sequence[Path], places: dict[Path, Path], marks: dict[Path, str]
    ) -> None:
        drafts = {file: place.parent / UNFINISHED / place.name for file, place in places.items()}
        due = [file in drafts and not _is_marked(drafts[file], marks[file]) for file in files]
        process = self.job.process
        frames = Frames(stack, _Sparing(process, due) if stack.axes[0] == "Z" else process)
        for file, is_due, values in zip(files, due, along(frames, stack.axes[0]), strict=True):
            if is_due:
                own = _as_member(_like(open_slice(file), stack), file, places[file])
                restored = replace(own, array=values.reshape(own.shape))
                stamped = self.job.stamped(restored, fingerprint=marks[file])
                write_volume(drafts[file], stamped, overwrite=True, **asdict(self.job.storage))
        for file, draft in drafts.items():
            draft.replace(places[file])
        for folder in {draft.parent for draft in drafts.values()}:
            with suppress(OSError):
                folder.rmdir()


def _is_marked(path: Path, mark: str) -> bool:
    try:
        history = open_slice(path).history if path.exists() else ()
    except VoxmendError:
        return False
    return bool(history) and history[-1].get("fingerprint") == mark


def _like(own: Volume, stack: Volume) -> Volume:
    """A slice, in grey if its whole stack turned out to be."""
    return first_colour(own) if own.axes.endswith("S") and stack.axes.endswith("X") else own


def _as_member(volume: Volume, file: Path, place: Path) -> Volume:
    """A plane of a multi-file OME-TIFF that keeps its name keeps the set's description too."""
    metadata = volume.source.metadata
    if "member" not in metadata or file.name != place.name or not volume.is_as_read:
        return volume
    return replace(
        volume, source=replace(volume.source, metadata={**metadata, "set": metadata["member"]})
    )


def _at_its_name(volume: Volume, place: Path) -> str:
    name = volume.source.metadata.get("hdf5", {}).get("name", "")
    return str(
        Location(place, name.strip("/") if place.suffix.lower() in (".h5", ".hdf5", ".hdf") else "")
    )


@dataclass(frozen=True, kw_only=True)
class _Planned(StackRestorer):
    fixed: StackPlan

    def plan(self, stack: Array) -> StackPlan:
        return self.fixed


@dataclass(frozen=True)
class _Sparing:
    """Restores only the layers of blocks that hold a slice which is due. The others are zeros."""

    process: StackRestorer
    due: Sequence[bool]

    def __call__(self, stack: Array) -> Iterator[np.ndarray]:
        done = np.zeros(len(self.due), bool)
        restored: Iterator[np.ndarray] = iter(())
        if any(self.due):
            plan = self.process.plan(stack)
            spans = [slice(run[0].core.start, run[-1].core.stop) for run in plan.runs[0]]
            layers = [
                run for run, span in zip(plan.runs[0], spans, strict=True) if any(self.due[span])
            ]
            for span in spans:
                done[span] = any(self.due[span])
            fewer = replace(plan, runs=[layers, *plan.runs[1:]])
            restored = _Planned(**vars(self.process), fixed=fewer)(stack)
        self.process.on_progress(int((~done).sum()) * math.prod(stack.shape[1:]))
        blank = np.zeros(stack.shape[1:], stack.dtype)
        return (next(restored) if each else blank for each in done)
