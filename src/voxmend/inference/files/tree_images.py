"""Restoring each image of a folder tree, and skipping those that are finished.

Each output records a fingerprint of its input and of the request, so that a second run can
recognise it. The slices of a stack wait in a hidden folder until all of them are finished.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from voxmend.atomic import move
from voxmend.errors import VoxmendError
from voxmend.inference.account import RestoredImage
from voxmend.inference.files.volumes import (
    Job,
    are_separate_images,
    check_removed,
    fingerprint,
    tell_of_separate_images,
)
from voxmend.inference.plan import Plan
from voxmend.inference.planning.volumes import PlannedVolume
from voxmend.inference.sinks.in_order import SlicesSink
from voxmend.io import Volume, write_volume
from voxmend.io.folders.mirroring import UNFINISHED, Outputs
from voxmend.io.folders.naming import Series
from voxmend.io.folders.stacks import open_slice
from voxmend.io.folders.trees import Image
from voxmend.io.location import ALONE, Location
from voxmend.io.opening import DamagedError, first_colour
from voxmend.io.reading import ready
from voxmend.io.records import Record
from voxmend.io.writing import NoRoomError, layout


@dataclass(frozen=True)
class _Part:
    """One file of an image, with its output.

    Attributes:
        mark: The fingerprint that the output must have.
        is_due: Whether the output must be written, because it is missing or is to be replaced.
    """

    file: Path
    place: Path
    mark: str
    is_due: bool

    @property
    def draft(self) -> Path:
        return self.place.parent / UNFINISHED / self.place.name


@dataclass
class TreeImages:
    """Restores the images of a tree one by one, and collects their failures."""

    source: Path
    outputs: Outputs
    removed: Outputs | None
    job: Job
    axes: str | None
    failures: list[Exception]

    def attempt(self, image: Image) -> None:
        """Restore an image. If that fails, add the error to `failures`."""
        files = image.series.files
        try:
            if not (image.is_stack and self._are_separate(image)):
                return self._restore(image)
        except NoRoomError:
            raise
        except (VoxmendError, OSError, MemoryError, RuntimeError) as error:
            sound = [file for file in files if file.absolute() != getattr(error, "path", None)]
            if not (isinstance(error, DamagedError) and 0 < len(sound) < len(files)):
                return self._fail(image, error)
            self.failures.append(error)
            return self.attempt(replace(image, series=replace(image.series, files=sound)))
        tell_of_separate_images(image.name(self.source), len(files))
        for file in files:
            self.attempt(Image(Series([file]), voxels=image.voxels // len(files)))
        return None

    def _are_separate(self, image: Image) -> bool:
        return self.job.request.measures and are_separate_images(image.open(), self.axes)

    def _fail(self, image: Image, error: Exception) -> None:
        text, first = str(error) or "Out of memory.", image.series.files[0]
        name = f"The stack from {first}" if image.is_stack else str(first)
        named = VoxmendError(text if str(first) in text else f"{name}: {text}")
        named.__cause__ = error
        self.failures.append(named)

    def _restore(self, image: Image) -> None:
        parts = self._parts(image, self.outputs)
        removals = self._parts(image, self.removed) if self.removed else []
        name = image.name(self.source) + f" and {len(parts) - 1} more slices" * image.is_stack
        if any(part.is_due for part in parts):
            volume = ready(image.open(), self.axes)
            if removals and not image.is_stack:
                check_removed(removals[0].place, volume, self.job.storage)
            restore = self._restore_slices if image.is_stack else self._restore_file
            plan = restore(name, image, volume, parts)
        else:
            self.job.executor.skip(image.voxels)
            plan = _plan_in(parts[0].place, parts[0].mark) or self._plan_again(image)
        if any(removal.is_due for removal in removals):
            self._write_removed(image, parts, removals)
        output = Image(replace(image.series, files=[part.place for part in parts]))
        is_new = any(part.is_due for part in parts + removals)
        restored = RestoredImage(
            name, plan, lambda: (self._open(image), output.open_as_stored()), is_new
        )
        self.job.account.images.append(restored)

    def _open(self, image: Image) -> Volume:
        return replace(volume := image.open(), axes=self.axes or volume.axes)

    def _plan_again(self, image: Image) -> Plan:
        """Make the Plan again, for an output whose format cannot store it.

        The same input and request always give the same Plan.
        """
        return PlannedVolume(self._open(image), self.job.request).plan

    def _parts(self, image: Image, outputs: Outputs) -> list[_Part]:
        # Each slice depends on its whole stack, so all fingerprints change when a stack gains a
        # slice.
        described = image.inner, self.axes, self.job.request.fingerprint
        sources = {file: _path_of_image(file, image.inner) for file in image.series.files}
        of_all = fingerprint(described, sources.values() if self.job.request.measures else ())
        parts = []
        for file in image.series.files:
            mark, place = fingerprint(of_all, [sources[file]])[:16], outputs.path(file, image.inner)
            is_due = self.job.overwrite or not place.exists()
            if not (is_due or _record_in(place, mark)):
                grown = " A stack that gains or loses a slice is a new input." * image.is_stack
                raise VoxmendError(
                    f"{place} exists, but was not made from this input with these settings.{grown} "
                    f"Delete {'the outputs of this stack' if image.is_stack else 'it'}, or pass "
                    "--overwrite to do everything again."
                )
            parts.append(_Part(file, place, mark, is_due))
        return parts

    def _restore_file(
        self, name: str, image: Image, volume: Volume, parts: Sequence[_Part]
    ) -> Plan:
        (part,) = parts
        volume, target = _as_member(volume, part), _with_dataset_name(volume, part.place)
        layout(target, volume, self.job.storage)  # Fail early, before anything is measured.
        source = Location(part.file, image.inner)
        return self.job.restore(name, volume, source, target, fingerprint=part.mark)

    def _restore_slices(self, name: str, _: Image, stack: Volume, parts: Sequence[_Part]) -> Plan:
        due = [
            n
            for n, part in enumerate(parts)
            if part.is_due and not _record_in(part.draft, part.mark)
        ]
        # Missing slices follow the Plan of the slices that are already finished.
        finished = (parts[n] for n in sorted({*range(len(parts))} - {*due}))
        begun = next((_plan_in(p.draft if p.is_due else p.place, p.mark) for p in finished), None)
        planned = self.job.plan(name, stack, begun=begun if self.job.request.measures else None)

        def write(index: int, values: np.ndarray) -> None:
            part = parts[index]
            own = _as_member(_with_colours_of(open_slice(part.file), stack), part)
            stamped = planned.stamped(own, fingerprint=part.mark)
            restored = replace(stamped, array=values.reshape(own.shape))
            write_volume(part.draft, restored, overwrite=True, **asdict(self.job.storage))

        self.job.executor.run(SlicesSink(planned, due, write))
        for part in parts:
            if part.is_due:
                move(part.draft, part.place)
        with suppress(OSError):  # Slices of another stack may still be in that folder.
            parts[0].draft.parent.rmdir()
        return planned.plan

    def _write_removed(self, image: Image, parts: list[_Part], removals: list[_Part]) -> None:
        volume = self._open(image)
        for part, removal in zip(parts, removals, strict=True):
            if removal.is_due:
                original = (
                    _with_colours_of(open_slice(part.file), volume) if image.is_stack else volume
                )
                self.job.write_removed(original, part.place, removal.place)


def _path_of_image(file: Path, inner: str) -> Path:
    """Return the path that holds an image: its file, or its own folder within a plate's store."""
    return file / inner if inner != ALONE and (file / inner).is_dir() else file


def _record_in(path: Path, mark: str) -> Record | None:
    """Return the last entry of an output's history, if it has this fingerprint."""
    try:
        history = open_slice(path).history if path.exists() else ()
    except VoxmendError:
        return None
    return history[-1] if history and history[-1].get("fingerprint") == mark else None


def _plan_in(path: Path, mark: str) -> Plan | None:
    record = _record_in(path, mark) or {}
    return Plan.from_json(record["plan"], path) if "plan" in record else None


def _with_colours_of(own: Volume, stack: Volume) -> Volume:
    """Return a slice without its colour axis if the whole stack turned out to be grey."""
    return first_colour(own) if own.axes.endswith("S") and stack.axes.endswith("X") else own


def _as_member(volume: Volume, part: _Part) -> Volume:
    """Keep the description of a multi-file OME-TIFF in a plane whose file name does not change."""
    metadata = volume.source.metadata
    if "member" not in metadata or part.file.name != part.place.name or not volume.is_as_read:
        return volume
    return replace(
        volume, source=replace(volume.source, metadata={**metadata, "set": metadata["member"]})
    )


def _with_dataset_name(volume: Volume, place: Path) -> str:
    name = volume.source.metadata.get("hdf5", {}).get("name", "")
    return str(
        Location(place, name.strip("/") if place.suffix.lower() in (".h5", ".hdf5", ".hdf") else "")
    )
