"""Restoring one volume into one output."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from voxmend.errors import VoxmendError
from voxmend.inference.files.fingerprints import of_files, of_method
from voxmend.inference.frames import Frames
from voxmend.inference.stacks import StackRestorer
from voxmend.io import Volume, open_volume, write_volume
from voxmend.io.difference import difference
from voxmend.io.location import Location, PathLike
from voxmend.io.storage import Storage
from voxmend.io.writing import (
    Inputs,
    check_target,
    explaining_a_full_disk,
    layout,
    warn_of_losses,
    write_frames,
)


@dataclass(frozen=True)
class Outcome:
    """A finished image. `open` gives its input and its output, since no file may stay open."""

    name: str
    open: Callable[[], tuple[Volume, Volume]]
    is_new: bool = True


@dataclass(frozen=True)
class Job:
    """How every image of one command is restored and stored. `step` is added to its history."""

    process: StackRestorer
    step: Mapping[str, Any]
    storage: Storage
    overwrite: bool
    on_begun: Callable[[], object] = lambda: None
    on_finished: Callable[[Outcome], object] = lambda outcome: None

    def stamped(self, volume: Volume, **more: str) -> Volume:
        return replace(volume, history=(*volume.history, {**self.step, **more}))

    def write(self, volume: Volume, source: Location, target: PathLike) -> None:
        if (location := Location.parse(target)).path.suffix.lower() != ".zarr":
            ordered = Frames(volume, self.process).in_order(layout(target, volume, self.storage))
            frames = (frame for _, frame in ordered)
            return write_frames(target, volume, frames, self.storage, self.overwrite)
        from voxmend.inference.files.resumable import restore_into_zarr

        identity = {
            "input": of_files(source, volume),
            "method or setting": of_method(self.process),
            "OME-Zarr version": self.storage.ome_zarr_version,
        }
        warn_of_losses(target, volume)
        with explaining_a_full_disk(target):
            return restore_into_zarr(
                volume, location, self.process, identity, self.overwrite, self.storage
            )

    def write_removed(self, volume: Volume, restored: PathLike, target: PathLike) -> None:
        removed = difference(volume, open_volume(restored))
        write_volume(target, removed, overwrite=self.overwrite, **asdict(self.storage))


@dataclass(frozen=True)
class OneVolume:
    source: Location
    volume: Volume
    target: PathLike
    removed: PathLike | None
    inputs: Inputs

    @classmethod
    def checked(
        cls,
        source: Location,
        target: PathLike,
        removed: PathLike | None,
        axes: str | None,
        overwrite: bool,
        read: Sequence[Path],
    ) -> "OneVolume":
        """Refuses a bad input or output before the model is loaded. `read` must not be changed."""
        volume = open_volume(str(source), axes)
        inputs = Inputs([*read, *volume.source.files])
        check_target(target, overwrite=overwrite, inputs=inputs)
        if removed is not None:
            check_target(removed, overwrite=overwrite, inputs=inputs)
            if Location.parse(removed).path.suffix.lower() == ".png":
                raise VoxmendError(
                    "What is removed has both signs, which PNG cannot hold. Use .tif."
                )
        return cls(source, volume, target, removed, inputs)

    @property
    def voxels(self) -> int:
        return math.prod(self.volume.shape)

    def run(self, job: Job) -> None:
        job.write(job.stamped(self.volume), self.source, self.target)
        if self.removed is not None:
            job.write_removed(self.volume, self.target, self.removed)
        job.on_finished(Outcome(str(self.source), lambda: (self.volume, open_volume(self.target))))
