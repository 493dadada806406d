"""Restoring one volume into one output."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from voxmend.diagnosis.fields import show_different_fields
from voxmend.errors import VoxmendError
from voxmend.inference.account import Account, RestoredImage, announce
from voxmend.inference.executor import Executor
from voxmend.inference.plan import Plan
from voxmend.inference.planning.request import Request, file_states
from voxmend.inference.planning.volumes import PlannedVolume
from voxmend.inference.sinks.in_order import FileSink
from voxmend.io import Volume, open_volume, write_volume
from voxmend.io.axes import require_clear_axes, require_picture
from voxmend.io.difference import difference
from voxmend.io.folders.naming import names_a_depth
from voxmend.io.location import Location, PathLike
from voxmend.io.permissions import restrict
from voxmend.io.storage import Storage
from voxmend.io.writing import Inputs, check_target, explaining_a_full_disk, layout
from voxmend.messages import tell


@dataclass(frozen=True)
class Job:
    """The settings, the executor and the list of results that all images of one call share."""

    request: Request
    executor: Executor
    storage: Storage
    overwrite: bool
    account: Account

    def plan(
        self, name: str, volume: Volume, separate_slices: bool = False, begun: Plan | None = None
    ) -> PlannedVolume:
        """Measure a volume, and tell the user what was found."""
        require_clear_axes(volume, name)
        if self.request.method.name == "auto":
            require_picture(volume)
        planned = PlannedVolume(volume, self.request, separate_slices, begun)
        announce(self.account.messages(name, planned.plan))
        return planned

    def restore(
        self,
        name: str,
        volume: Volume,
        source: Location,
        target: PathLike,
        separate_slices: bool = False,
        **marks: str,
    ) -> Plan:
        """Plan a volume and write its result. `marks` are added to the output's record."""
        if (location := Location.parse(target)).path.suffix.lower() != ".zarr":
            planned = self.plan(name, volume, separate_slices)
            stamped = planned.stamped(volume, **marks)
            self.executor.run(FileSink(planned, stamped, target, self.storage, self.overwrite))
            return planned.plan
        from voxmend.inference.sinks.zarr_store import ZarrSink, unfinished_zarr

        described = source.inner, volume.shape, volume.axes, volume.dtype
        identity = {
            "input": fingerprint(described, volume.source.files),
            "method or setting": self.request.fingerprint,
            "OME-Zarr version": self.storage.ome_zarr_version,
        }
        with (
            explaining_a_full_disk(target),
            unfinished_zarr(location, identity, self.overwrite) as work,
        ):
            restrict(work.folder, volume.source.files)
            planned = self.plan(name, volume, separate_slices, work.plan)
            stamped = planned.stamped(volume, **marks)
            self.executor.run(
                ZarrSink(planned, stamped, work, self.storage, not self.executor.is_local)
            )
        return planned.plan

    def write_removed(self, volume: Volume, restored: PathLike, target: PathLike) -> None:
        removed = difference(volume, open_volume(restored))
        write_volume(target, removed, overwrite=self.overwrite, **asdict(self.storage))


def fingerprint(described: object, files: Iterable[Path]) -> str:
    """Return a hash of some plain values, and of the sizes and modification times of files."""
    hashed = hashlib.sha256(repr(described).encode())
    for file in dict.fromkeys(files):
        for state in file_states(file):
            hashed.update(state)
    return hashed.hexdigest()


def are_separate_images(volume: Volume, axes: str | None = None) -> bool:
    """Return whether a volume was stacked from numbered files that show different fields of view.

    The answer is False, whatever the images show, if the user gave `axes` or if the file names
    contain a word for depth.
    """
    if axes or len(volume.slice_names) < 2 or names_a_depth(volume.slice_names[0]):
        return False
    first_time = (at for at in volume.positions() if not at.get("T"))
    return all(show_different_fields(volume.stack(**at)) for at in first_time)


def tell_of_separate_images(first: str, count: int) -> None:
    tell(
        f"{first} and the {count - 1} files after it show different fields, so each is judged by "
        "itself. If they are one stack, give --axes, as in --axes ZYX."
    )


@dataclass(frozen=True)
class OneVolume:
    """One input and its outputs, after they have been checked."""

    source: Location
    volume: Volume
    target: PathLike
    removed: PathLike | None
    inputs: Inputs
    axes: str | None

    @classmethod
    def checked(
        cls,
        source: Location,
        target: PathLike,
        removed: PathLike | None,
        axes: str | None,
        storage: Storage,
        overwrite: bool,
        read: Sequence[Path],
    ) -> "OneVolume":
        """Check the input and outputs before the model is loaded.

        `read` lists further input files, which no output may overwrite.
        """
        volume = open_volume(str(source), axes)
        inputs = Inputs([*read, *volume.source.files])
        check_target(target, overwrite=overwrite, inputs=inputs)
        layout(target, volume, storage)
        if removed is not None:
            check_target(removed, overwrite=overwrite, inputs=inputs)
            check_removed(removed, volume, storage)
        return cls(source, volume, target, removed, inputs, axes)

    @property
    def files(self) -> list[Path]:
        return list(self.volume.source.files)

    @property
    def voxels(self) -> int:
        return math.prod(self.volume.shape)

    def run(self, job: Job) -> None:
        name, volume = last_name(self.source), self.volume
        if separate := job.request.measures and are_separate_images(volume, self.axes):
            tell_of_separate_images(volume.slice_names[0], len(volume.slice_names))
        plan = job.restore(name, volume, self.source, self.target, separate)
        image = RestoredImage(name, plan, lambda: (volume, open_volume(self.target)))
        job.account.images.append(image)
        if self.removed is not None:
            job.write_removed(volume, self.target, self.removed)


def last_name(location: Location) -> str:
    """Return a file's name without its folders, and with any dataset inside it."""
    return str(Location(Path(location.path.absolute().name), location.inner))


def check_removed(target: PathLike, volume: Volume, storage: Storage) -> None:
    """Raise an error if the target's format cannot hold the float32 difference image."""
    if Location.parse(target).path.suffix.lower() == ".png":
        raise VoxmendError("What is removed has both signs, which PNG cannot hold. Use .tif.")
    layout(target, difference(volume, volume), storage)
