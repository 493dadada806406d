"""Writing a folder with one TIFF for each slice."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from voxmend.io.formats.tiff import writing as tiff
from voxmend.io.location import Location, is_clutter
from voxmend.io.plane_values import POSITIONS, of_slice
from voxmend.io.storage import Storage
from voxmend.io.units import converted
from voxmend.io.volume import Source, Volume


def layout(location: Location, volume: Volume, storage: Storage) -> str:
    """Return the axes with Z first, since each file holds all other axes of one slice."""
    if location.path.is_dir():
        present = {path.name for path in location.path.iterdir() if not is_clutter(path.name)}
        location.refuse_to_lose(present - set(_names(volume)))
    others = volume.axes.replace("Z", "")
    tiff.layout(location, volume, storage)
    return "Z" + others if "Z" in volume.axes else others


def write(
    draft: Path, location: Location, volume: Volume, frames: Iterable[np.ndarray], storage: Storage
) -> None:
    draft.mkdir()
    for z, (name, values) in enumerate(
        zip(_names(volume), grouped(volume, frames, "Z"), strict=True)
    ):
        one = _slice(volume, values, z)
        own_frames = one.frames(tiff.layout(location, one, storage))
        tiff.write(draft / name, location, one, own_frames, storage)


def grouped(volume: Volume, frames: Iterable[np.ndarray], axis: str) -> Iterator[np.ndarray]:
    """Join frames that come with `axis` first into one array for each index of that axis."""
    sizes = {name: size for name, size in volume.sizes.items() if name != axis}
    count, frames = (
        math.prod(sizes[name] for name in "".join(sizes).partition("YX")[0]),
        iter(frames),
    )
    while some := list(itertools.islice(frames, count)):
        yield np.stack(some).reshape(*sizes.values())


def _slice(volume: Volume, values: np.ndarray, z: int) -> Volume:
    if "Z" not in volume.axes:
        return replace(volume, array=values)
    shift = z * volume.voxel_size.get("Z", 0)
    origin, *tiles = (
        {axis: at + shift * (axis == "Z") for axis, at in place.items()}
        for place in (volume.origin, *volume.tile_origins)
    )
    own = of_slice(volume, z)
    microns = {a: own[n][0] for a, n in POSITIONS.items() if n in own and own[n][0] is not None}
    return replace(
        volume,
        array=values,
        axes=volume.axes.replace("Z", ""),
        origin=origin | converted(microns, "µm", volume.unit),
        tile_origins=tuple(tiles),
        plane_values=own,
        source=Source(),  # The source's metadata describes the whole stack or its first slice.
    )


def _names(volume: Volume) -> list[str]:
    depth = volume.sizes.get("Z", 1)
    if len({name.lower() for name in volume.slice_names}) == len(volume.slice_names) == depth:
        return [f"{stem}.tif" for stem in volume.slice_names]
    return [f"{z:0{max(4, len(str(depth)))}d}.tif" for z in range(depth)]
