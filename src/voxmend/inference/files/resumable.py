"""Zarr output, which workers write side by side and which a second start finishes.

It grows in a hidden folder beside its final name, with a journal of the finished blocks. The chunks
cannot serve as that record, because Zarr does not store those that are all zero.
"""

import json
import logging
import math
import shutil
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import torch
import zarr
from filelock import FileLock

from voxmend import __version__
from voxmend.atomic import locked, refuse_existing, staged, write_text
from voxmend.errors import VoxmendError, check_format_version
from voxmend.inference.plans import StackPlan
from voxmend.inference.stacks import StackRestorer
from voxmend.inference.tiling import Block
from voxmend.intensity.voxel_kinds import Kind
from voxmend.io import Volume
from voxmend.io.arrays import Region, extent
from voxmend.io.formats.ngff import pyramid
from voxmend.io.formats.ngff import writing as ome_zarr
from voxmend.io.location import Location
from voxmend.io.storage import Storage
from voxmend.progress import progress_bar

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_UNSTAMPED_RELEASE = "0.1.0"
_STORE, _RECORD, _JOURNAL = "store", "restoration.json", "finished.txt"
_LARGEST_CHUNK = (16, 1024, 1024)


def restore_into_zarr(
    volume: Volume,
    target: Location,
    process: StackRestorer,
    identity: Mapping[str, str],
    overwrite: bool,
    storage: Storage,
) -> None:
    """`identity` says what the input and the method are. Unfinished work of another is refused."""
    axes, final = ome_zarr.layout(target, volume, storage), target.path.resolve()
    folder = final.with_name(f".{final.name}.unfinished")
    with _held(folder, target, identity, overwrite) as finished:
        store, plan = folder / _STORE, None

        def tasks() -> Iterator[tuple[Any, ...]]:
            nonlocal plan
            for index, position in enumerate(volume.positions()):
                plan = process.plan(volume.stack(**position))
                if not (finished or index):
                    ome_zarr.create(store, volume, axes, _chunks(plan), storage)
                for block in plan.blocks():
                    if (name := _name(index, block)) in finished:
                        process.on_progress(math.prod(extent(block.core)))
                    else:
                        place = dict(zip("ZYX", block.core, strict=True)) | position
                        yield plan, block, store, [place[axis] for axis in axes], name

        with (folder / _JOURNAL).open("a", buffering=1) as journal:
            journal.write("\n")  # Ends a line that a kill cut short.
            for name, kinds in process.crew.map(_write_block, tasks()):
                journal.write(f"{name}.\n")
                process.finished(kinds)
            # One level after the other, since each is made from the one before.
            for level, array in enumerate(ome_zarr.levels(store, volume)[1:], start=1):
                named = ((f"level {level} {_span(each)}", each) for each in pyramid.regions(array))
                due = (
                    (plan, store, level, each, name) for name, each in named if name not in finished
                )
                done = process.crew.map(_write_coarser, due)
                for name in progress_bar(f"Level {level}", done, unit="chunk", leave=False):
                    journal.write(f"{name}.\n")
        for leftover in store.rglob("*.partial") if finished else ():
            leftover.unlink()
        ome_zarr.describe(store, volume, axes, storage)
        if not overwrite:
            refuse_existing(final)  # Before the store is moved, so that the work is kept.
        with staged(final, overwrite=overwrite) as draft:
            store.rename(draft)


def _name(stack: int, block: Block) -> str:
    return f"{stack} {_span(block.core)}"


def _span(region: Region) -> str:
    return " ".join(f"{part.start}-{part.stop}" for part in region)


def _chunks(plan: StackPlan) -> list[int]:
    """Sizes that divide those of the blocks, so that no two workers share a chunk."""
    chunks = []
    for runs, largest in zip(plan.runs, _LARGEST_CHUNK, strict=True):
        size = runs[0][-1].core.stop
        fitting = [part for part in range(largest // 4, largest + 1) if size % part == 0]
        chunks.append(min(size, largest) if len(runs) == 1 else max(fitting, default=size))
    return chunks


def _write_block(
    plan: StackPlan, device: torch.device, block: Block, store: Path, place: list[Any], name: str
) -> tuple[str, Counter[Kind]]:
    core, kinds = plan.restore(block, device)
    try:
        array = zarr.open_array(store / "0", mode="r+")
    except FileNotFoundError as error:
        raise VoxmendError(f"A worker cannot see {store}. All must share a file system.") from error
    with _sharing_chunks(array, place, store):
        array[tuple(place)] = core.reshape(extent(tuple(p for p in place if isinstance(p, slice))))
    return name, kinds


def _write_coarser(
    _: StackPlan, __: torch.device, store: Path, level: int, region: Region, name: str
) -> str:
    pyramid.fill(store, level, region)
    return name


@contextmanager
def _sharing_chunks(array: zarr.Array, place: list[Any], store: Path) -> Iterator[None]:
    """Channels can be tiled differently, such as an empty one. Their writes then take turns."""
    is_aligned = all(
        part.start % chunk == 0 and (part.stop % chunk == 0 or part.stop == size)
        for part, chunk, size in zip(place, array.shards or array.chunks, array.shape, strict=True)
        if isinstance(part, slice)
    )
    with nullcontext() if is_aligned else FileLock(store.with_name(".writing")):
        yield


@contextmanager
def _held(
    folder: Path, target: Location, identity: Mapping[str, str], overwrite: bool
) -> Iterator[set[str]]:
    """Lock the folder and yield the names of its finished blocks. It is kept while it has any."""
    with locked(folder, f"Another process is writing {target}."):
        if (finished := _finished(folder)) and (conflict := _conflict(folder, identity)):
            if not overwrite:
                raise VoxmendError(f"{target} {conflict}, or pass --overwrite to start again.")
            finished = set()
        if finished:
            log.info("Resuming %s, of which %d blocks are finished.", target, len(finished))
        else:
            (folder / _JOURNAL).unlink(missing_ok=True)
            stamp = {"format_version": FORMAT_VERSION, "voxmend_version": __version__}
            write_text(folder / _RECORD, json.dumps({**stamp, **identity}))
        try:
            yield finished
        finally:
            if kept := _finished(folder):
                log.info("%d blocks are kept, and the same command goes on from there.", len(kept))
            else:
                shutil.rmtree(folder, ignore_errors=True)


def _finished(folder: Path) -> set[str]:
    journal = folder / _JOURNAL
    lines = (
        journal.read_text().splitlines() if journal.exists() and (folder / _STORE).exists() else []
    )
    return {line[:-1] for line in lines if line.endswith(".")}


def _conflict(folder: Path, identity: Mapping[str, str]) -> str | None:
    """Why the unfinished work cannot be carried on, and how else to finish it."""
    record = json.loads((folder / _RECORD).read_text())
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
