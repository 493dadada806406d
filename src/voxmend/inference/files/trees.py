"""Restoring a tree of folders into a tree of the same shape.

Each output records a fingerprint of its input and its method, by which a second run knows it. The
slices of a stack wait in a hidden folder beside their places until all are there.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

from voxmend.atomic import locked
from voxmend.errors import VoxmendError
from voxmend.inference.files.fingerprints import of_an_output, of_method
from voxmend.inference.files.outputs import Job, Outcome
from voxmend.inference.files.sparing import Sparing
from voxmend.inference.frames import Frames
from voxmend.io import Volume, write_volume
from voxmend.io.folders.mirroring import UNFINISHED, Outputs
from voxmend.io.folders.stacks import open_slice, without_slices
from voxmend.io.folders.trees import Image, Survey, survey
from voxmend.io.formats.slices import grouped
from voxmend.io.location import Location, PathLike, listed
from voxmend.io.opening import DamagedError, first_colour
from voxmend.io.reading import ready
from voxmend.io.writing import Inputs, NoRoomError, names_a_folder

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tree:
    source: Path
    inputs: Inputs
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
        if not (found := survey(source, axes=axes)).images:
            raise _all_failures(found.failures) if found.failures else without_slices(source)
        inputs, trees = (
            Inputs([*read, *found.inputs]),
            [Outputs(found, source, root) for root in roots],
        )
        for each in trees:
            each.check(inputs, overwrite)
        return cls(source, inputs, found, trees[0], trees[1] if removed is not None else None, axes)

    @property
    def voxels(self) -> int:
        return sum(image.voxels for image in self.found.images)

    def run(self, job: Job) -> None:
        """A file that fails is named at the end, and does not stop the others."""
        batch, skipped = (
            _Batch(
                self.source, self.outputs, self.removed, job, self.axes, list(self.found.failures)
            ),
            0,
        )
        with _held(self.outputs.root):
            for image in self.found.images:
                job.on_begun()
                try:
                    skipped += not batch.restore(image)
                except NoRoomError:
                    raise
                except (VoxmendError, OSError, MemoryError, RuntimeError) as error:
                    batch.fail(image, error)
        if others := self.found.passed_over:
            kinds = listed(sorted({path.suffix.lower() or path.name for path in others}), 6)
            log.info(
                "Not copied, as they are no images that voxmend reads: %s (%d in all).",
                kinds,
                len(others),
            )
        if skipped:
            log.info(
                "Skipped %d of %d images, which were finished.", skipped, len(self.found.images)
            )
        if batch.failures:
            job.process.say_what_was_left()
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


@dataclass(frozen=True)
class _Part:
    """One file of an image, with its output and the fingerprint that this must have."""

    file: Path
    place: Path
    mark: str
    is_due: bool

    @property
    def draft(self) -> Path:
        return self.place.parent / UNFINISHED / self.place.name


@dataclass
class _Batch:
    source: Path
    outputs: Outputs
    removed: Outputs | None
    job: Job
    axes: str | None
    failures: list[Exception]

    @cached_property
    def method(self) -> str:
        return of_method(self.job.process)

    def fail(self, image: Image, error: Exception) -> None:
        text, first = str(error) or "Out of memory.", image.series.files[0]
        name = f"The stack from {first}" if image.is_stack else str(first)
        named = VoxmendError(text if str(first) in text else f"{name}: {text}")
        named.__cause__ = error
        self.failures.append(named)

    def restore(self, image: Image) -> bool:
        """Whether anything was left to do."""
        parts = self._parts(image, self.outputs)
        removals = self._parts(image, self.removed) if self.removed else []
        if not any(part.is_due for part in parts + removals):
            self.job.process.on_progress(image.voxels)
            self._announce(image, parts, is_new=False)
            return False
        try:
            volume = ready(image.open(), self.axes)
            if image.is_stack:
                self._restore_slices(volume, parts)
            elif (part := parts[0]).is_due:
                stamped = self.job.stamped(_as_member(volume, part), fingerprint=part.mark)
                self.job.write(
                    stamped, Location(part.file, image.inner), _at_its_name(volume, part.place)
                )
        except DamagedError as error:
            sound = [part.file for part in parts if part.file.absolute() != error.path]
            if not 0 < len(sound) < len(parts):
                raise
            self.failures.append(error)
            return self.restore(replace(image, series=replace(image.series, files=sound)))
        for part, removal in zip(parts, removals, strict=False):
            if removal.is_due:
                original = _like(open_slice(part.file), volume) if image.is_stack else volume
                self.job.write_removed(original, part.place, removal.place)
        self._announce(image, parts, is_new=True)
        return True

    def _announce(self, image: Image, parts: Sequence[_Part], is_new: bool) -> None:
        output = Image(replace(image.series, files=[part.place for part in parts]))

        def both() -> tuple[Volume, Volume]:
            return replace(own := image.open(), axes=self.axes or own.axes), output.open_as_stored()

        name = image.name(self.source) + f" and {len(parts) - 1} more slices" * image.is_stack
        self.job.on_finished(Outcome(name, both, is_new))

    def _parts(self, image: Image, outputs: Outputs) -> list[_Part]:
        parts = []
        for file in image.series.files:
            mark = of_an_output(Location(file, image.inner), self.axes, self.method)
            place = outputs.path(file, image.inner)
            is_due = self.job.overwrite or not place.exists()
            if not (is_due or _is_marked(place, mark)):
                raise VoxmendError(
                    f"{place} exists, but was not made from this input with these settings. "
                    "Delete it, or pass --overwrite to do everything again."
                )
            parts.append(_Part(file, place, mark, is_due))
        return parts

    def _restore_slices(self, stack: Volume, parts: Sequence[_Part]) -> None:
        due = [part.is_due and not _is_marked(part.draft, part.mark) for part in parts]
        process = self.job.process
        frames = Frames(stack, Sparing(process, due) if stack.axes[0] == "Z" else process)
        for part, is_due, values in zip(
            parts, due, grouped(stack, frames, stack.axes[0]), strict=True
        ):
            if is_due:
                own = _as_member(_like(open_slice(part.file), stack), part)
                restored = replace(own, array=values.reshape(own.shape))
                stamped = self.job.stamped(restored, fingerprint=part.mark)
                write_volume(part.draft, stamped, overwrite=True, **asdict(self.job.storage))
        for part in parts:
            if part.is_due:
                part.draft.replace(part.place)
        with suppress(OSError):  # Another stack's slices may still wait there.
            parts[0].draft.parent.rmdir()


def _is_marked(path: Path, mark: str) -> bool:
    try:
        history = open_slice(path).history if path.exists() else ()
    except VoxmendError:
        return False
    return bool(history) and history[-1].get("fingerprint") == mark


def _like(own: Volume, stack: Volume) -> Volume:
    """A slice, in grey if its whole stack turned out to be."""
    return first_colour(own) if own.axes.endswith("S") and stack.axes.endswith("X") else own


def _as_member(volume: Volume, part: _Part) -> Volume:
    """A plane of a multi-file OME-TIFF that keeps its name keeps the set's description too."""
    metadata = volume.source.metadata
    if "member" not in metadata or part.file.name != part.place.name or not volume.is_as_read:
        return volume
    return replace(
        volume, source=replace(volume.source, metadata={**metadata, "set": metadata["member"]})
    )


def _at_its_name(volume: Volume, place: Path) -> str:
    name = volume.source.metadata.get("hdf5", {}).get("name", "")
    return str(
        Location(place, name.strip("/") if place.suffix.lower() in (".h5", ".hdf5", ".hdf") else "")
    )
