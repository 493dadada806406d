"""Zarr output, which workers can write in parallel, and which can be resumed.

The store is built in a hidden folder beside its final name, with a journal of the finished blocks.
The chunks alone do not show what is finished, because Zarr does not store chunks that are all zero.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import zarr
from filelock import FileLock

from voxmend import __version__
from voxmend.atomic import clear, locked, move, refuse_existing, staged, write_text
from voxmend.errors import VoxmendError, check_format_version, reading
from voxmend.inference.executor import Executor, Sink
from voxmend.inference.plan import Plan
from voxmend.inference.planning.volumes import PlannedVolume
from voxmend.inference.steps import ReadyStep
from voxmend.inference.tasks import Place, Result, Task
from voxmend.io import Volume
from voxmend.io.arrays import Region, extent
from voxmend.io.formats.ngff import pyramid
from voxmend.io.formats.ngff import writing as ome_zarr
from voxmend.io.location import Location
from voxmend.io.storage import Storage
from voxmend.messages import tell
from voxmend.progress import progress_bar

FORMAT_VERSION = 2
_UNSTAMPED_RELEASE = "0.1.0"
_STORE, _RECORD, _JOURNAL = "store", "restoration.json", "finished.txt"
_LARGEST_CHUNK = (16, 1024, 1024)


@dataclass(frozen=True)
class UnfinishedZarr:
    """The hidden folder of an unfinished Zarr output, locked by this process.

    Attributes:
        identity: Hashes of the input and of the request, by name.
        finished: The names of the blocks that an earlier run has finished.
        plan: The Plan of that run, which the remaining blocks must follow.
    """

    folder: Path
    target: Location
    identity: Mapping[str, str]
    overwrite: bool
    finished: set[str]
    plan: Plan | None


@contextmanager
def unfinished_zarr(
    target: Location, identity: Mapping[str, str], overwrite: bool
) -> Iterator[UnfinishedZarr]:
    """Lock the hidden folder of a Zarr output, and load any work that can be resumed.

    Work that was begun with another input or other settings is an error, unless `overwrite` is set.
    The folder is kept afterwards only if it holds finished blocks.
    """
    final = target.path.resolve()
    folder = final.with_name(f".{final.name}.unfinished")
    with locked(folder, f"Another process is writing {target}.", temporary=True):
        finished, plan = _finished(folder), None
        if finished:
            with reading(folder / _RECORD, f"Delete {folder} to start again."):
                record = json.loads((folder / _RECORD).read_text())
                if not (conflict := _conflict(folder, record, identity)):
                    plan = Plan.from_json(record["plan"], folder)
            if conflict and not overwrite:
                raise VoxmendError(f"{target} {conflict}, or pass --overwrite to start again.")
        if plan:
            tell(f"Resuming {target}, of which {len(finished)} blocks are finished.")
        else:
            finished = set()
            clear(folder)
        try:
            yield UnfinishedZarr(folder, target, identity, overwrite, finished, plan)
        finally:
            if kept := _finished(folder):
                tell(f"{len(kept)} blocks are kept, and the same command goes on from there.")
            else:
                clear(folder)


class ZarrSink(Sink):
    """Writes blocks in any order, and notes each in the journal.

    With `on_workers`, the worker that restores a block also writes it.
    """

    def __init__(
        self,
        planned: PlannedVolume,
        volume: Volume,
        work: UnfinishedZarr,
        storage: Storage,
        on_workers: bool,
    ) -> None:
        self.planned, self.volume, self.work = planned, volume, work
        self.storage, self.on_workers, self.store = storage, on_workers, work.folder / _STORE
        self.axes = ome_zarr.layout(work.target, volume, storage)
        if work.plan is None:
            stamp = {"format_version": FORMAT_VERSION, "voxmend_version": __version__}
            record = {**stamp, **work.identity, "plan": planned.plan.as_json()}
            write_text(work.folder / _RECORD, json.dumps(record))
            first = next(planned.tasks(self.axes)).step
            ome_zarr.create(self.store, volume, self.axes, _chunks(first), storage)

    def tasks(self) -> Iterator[Task]:
        for task in self.planned.tasks(self.axes):
            store = partial(_write_block, self.store, self._region(task.place))
            yield task._replace(store=store) if self.on_workers else task

    def lacks(self, place: Place) -> bool:
        return _name(0, self._region(place)) not in self.work.finished

    def take(self, results: Iterator[Result]) -> None:
        def written(result: Result) -> str:
            region = self._region(result.place)
            if result.values is not None:
                _write_block(self.store, region, result.values)
            return _name(0, region)

        self._note(map(written, results))

    def _note(self, names: Iterator[str]) -> None:
        with (self.work.folder / _JOURNAL).open("a", buffering=1) as journal:
            journal.write("\n")  # End any line that was cut short when a run was killed.
            for name in names:
                journal.write(f"{name}.\n")

    def finish(self, executor: Executor) -> None:
        self._note(self._fill_coarser_levels(executor))
        for leftover in self.store.rglob("*.partial") if self.work.finished else ():
            leftover.unlink()
        ome_zarr.describe(self.store, self.volume, self.axes, self.storage)
        final = self.work.target.path.resolve()
        if not self.work.overwrite:
            refuse_existing(final)  # Check before moving the store, so that the work is kept.
        with staged(final, overwrite=self.work.overwrite) as draft:
            move(self.store, draft)

    def _fill_coarser_levels(self, executor: Executor) -> Iterator[str]:
        """Compute each coarser level from the one before, and yield each finished part's name."""
        for level, array in enumerate(ome_zarr.levels(self.store, self.volume)[1:], start=1):
            due = (
                at for at in pyramid.regions(array) if _name(level, at) not in self.work.finished
            )
            done = executor.each(partial(_write_coarser, self.store, level), due)
            yield from progress_bar(f"Level {level}", done, unit="chunk", leave=False)

    def _region(self, place: Place) -> Region:
        return tuple(place[axis] for axis in self.axes)


def _name(level: int, region: Region) -> str:
    return " ".join([f"level {level}", *(f"{part.start}-{part.stop}" for part in region)])


def _chunks(step: ReadyStep) -> list[int]:
    """Return chunk sizes that divide the block sizes, so that no two workers share a chunk."""
    chunks = []
    for runs, largest in zip(step.runs, _LARGEST_CHUNK, strict=True):
        size = runs[0][-1].core.stop
        fitting = [part for part in range(largest // 4, largest + 1) if size % part == 0]
        chunks.append(min(size, largest) if len(runs) == 1 else max(fitting, default=size))
    return chunks


def _write_block(store: Path, region: Region, values: np.ndarray) -> None:
    try:
        array = zarr.open_array(store / "0", mode="r+")
    except FileNotFoundError as error:
        raise VoxmendError(f"A worker cannot see {store}. All must share a file system.") from error
    with _sharing_chunks(array, region, store):
        array[region] = values.reshape(extent(region))


def _write_coarser(store: Path, level: int, region: Region) -> str:
    pyramid.fill(store, level, region)
    return _name(level, region)


@contextmanager
def _sharing_chunks(array: zarr.Array, region: Region, store: Path) -> Iterator[None]:
    """Hold a lock while writing a region that covers only part of a chunk.

    That happens when channels are tiled differently, as an empty channel may be.
    """
    is_aligned = all(
        part.start % chunk == 0 and (part.stop % chunk == 0 or part.stop == size)
        for part, chunk, size in zip(region, array.shards or array.chunks, array.shape, strict=True)
    )
    with nullcontext() if is_aligned else FileLock(store.with_name(".writing")):
        yield


def _finished(folder: Path) -> set[str]:
    journal = folder / _JOURNAL
    lines = (
        journal.read_text().splitlines() if journal.exists() and (folder / _STORE).exists() else []
    )
    return {line[:-1] for line in lines if line.endswith(".")}


def _conflict(folder: Path, record: Mapping[str, str], identity: Mapping[str, str]) -> str | None:
    """Return why unfinished work cannot be resumed and what to do instead, or None if it can."""
    check_format_version(folder, record["format_version"], FORMAT_VERSION)
    if (version := record.get("voxmend_version", _UNSTAMPED_RELEASE)) != __version__:
        return (
            f"was begun by voxmend {version}, whose blocks may not match those of {__version__}. "
            f"Finish it with voxmend {version}"
        )
    for name, value in identity.items():
        if record.get(name) != value:
            return (
                f"was begun with a different {name}, and cannot be mixed. "
                "Repeat the first command to finish it"
            )
    return None
