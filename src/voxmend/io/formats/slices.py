"""Writing a folder with one TIFF for each slice."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from voxmend.io.formats.tiff import writing as tiff
from voxmend.io.frames import Frames
from voxmend.io.location import Location, is_clutter
from voxmend.io.storage import Storage
from voxmend.io.volume import Source, Volume


def write(draft: Path, location: Location, frames: Frames, storage: Storage) -> None:
    volume = frames.volume
    names = [f"{stem}.tif" for stem in _stems(volume)]
    if location.path.is_dir():
        present = (path.name for path in location.path.iterdir())
        location.refuse_to_lose({name for name in present if not is_clutter(name)} - set(names))
    draft.mkdir()
    for z, (name, values) in enumerate(zip(names, along(frames, "Z"), strict=True)):
        tiff.write(draft / name, location, Frames(_slice(volume, values, z)), storage)


def along(frames: Frames, axis: str) -> Iterator[np.ndarray]:
    """All the values at each index of one axis. If there is no such axis, the whole volume."""
    sizes = {name: size for name, size in frames.volume.sizes.items() if name != axis}
    others = "".join(sizes)
    pages = (page for _, page in frames.in_order(axis * (axis in frames.volume.axes) + others))
    count = math.prod(sizes[name] for name in others.partition("YX")[0])
    while some := list(itertools.islice(pages, count)):
        yield np.stack(some).reshape(*sizes.values())


def _slice(volume: Volume, values: np.ndarray, z: int) -> Volume:
    if "Z" not in volume.axes:
        return replace(volume, array=values)
    shift = z * volume.voxel_size.get("Z", 0)
    origin, *tiles = (
        {axis: at + shift * (axis == "Z") for axis, at in place.items()}
        for place in (volume.origin, *volume.tile_origins)
    )
    # The source's own metadata is that of the whole stack, or of its first slice.
    axes = volume.axes.replace("Z", "")
    return replace(
        volume, array=values, axes=axes, origin=origin, tile_origins=tuple(tiles), source=Source()
    )


def _stems(volume: Volume) -> list[str]:
    depth = volume.sizes.get("Z", 1)
    if len({name.lower() for name in volume.slice_names}) == len(volume.slice_names) == depth:
        return list(volume.slice_names)
    return [f"{z:0{max(4, len(str(depth)))}d}" for z in range(depth)]
