"""Writing OME-Zarr 0.4, or 0.5 with shards."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from voxmend.errors import VoxmendError
from voxmend.io import records
from voxmend.io.attributes import inherited_attributes
from voxmend.io.formats.ngff import pyramid
from voxmend.io.formats.ngff.describing import attributes_of
from voxmend.io.formats.ngff.multiscales import multiscales
from voxmend.io.location import Location, is_clutter, is_zarr
from voxmend.io.opening import open_file
from voxmend.io.permissions import restrict
from voxmend.io.storage import Storage
from voxmend.io.volume import Volume
from voxmend.progress import progress_bar

_FILE_SIDE = 1024
_IN_A_SHARD = {"Z": 16, "Y": 256, "X": 256}
_LABELS = "labels"
_METADATA = (".zattrs", ".zgroup", ".zmetadata", "zarr.json")


def write(
    draft: Path, location: Location, volume: Volume, frames: Iterable[np.ndarray], storage: Storage
) -> None:
    axes = layout(location, volume, storage)
    create(draft, volume, axes, (1, _FILE_SIDE, _FILE_SIDE), storage)
    finest, *coarser = levels(draft, volume)
    for index, frame in zip(np.ndindex(finest.shape[:-2]), frames, strict=True):
        finest[index] = frame
    for level, array in enumerate(coarser, start=1):
        for region in progress_bar(f"Level {level}", pyramid.regions(array), leave=False):
            pyramid.fill(draft, level, region)
    describe(draft, volume, axes, storage)


def layout(location: Location, volume: Volume, storage: Storage) -> str:
    """Return the axis order that NGFF requires. Raise an error if writing would lose data."""
    if location.inner:
        raise VoxmendError(f"voxmend writes whole Zarr stores. Leave out ':/{location.inner}'.")
    if location.path.is_dir():
        others = _beside_the_image(location.path)
        if _has_only_copied_labels(location.path / _LABELS, volume):
            others.discard(_LABELS)
        location.refuse_to_lose(others)
    return _axes(volume)


def _axes(volume: Volume) -> str:
    others = [axis for axis in volume.axes if axis not in "TZYX"]
    if len(others) > 1:
        raise VoxmendError(f"OME-Zarr cannot store the axes {volume.axes}. Write .tif or .h5.")
    return "".join(axis for axis in ["T", *others, "Z", "Y", "X"] if axis in volume.axes)


def _beside_the_image(store: Path) -> set[str]:
    """Return the entries of a folder that replacing its image would lose.

    The image is a single array, or the levels of the first multiscale image.
    """
    present = {path.name for path in store.iterdir() if not is_clutter(path.name)}
    if not is_zarr(store):
        return present
    try:
        if isinstance(node := zarr.open(store, mode="r"), zarr.Array):
            return {name for name in present if name[0] not in ".0123456789" and name != "c"} - {
                *_METADATA
            }
        listed = {
            str(level["path"])
            for each in multiscales(node.attrs.asdict())[:1]
            for level in each["datasets"]
        }
        arrays = {name for name in listed & present if isinstance(node[name], zarr.Array)}
    # If it cannot be read, treat all of it as other data.
    except (KeyError, TypeError, ValueError):
        arrays = set()
    return present - arrays - {*_METADATA}


def _has_only_copied_labels(folder: Path, volume: Volume) -> bool:
    """Return whether a folder holds only label images that voxmend would write there again."""
    if not (is_zarr(folder) and (labels := _labels_of(volume))):
        return False
    names = {path.name for path in folder.iterdir() if not is_clutter(path.name)} - {*_METADATA}
    return all(
        name in labels and records.KEY in zarr.open(folder / name, mode="r").attrs for name in names
    )


def _labels_of(volume: Volume) -> dict[str, Location]:
    """Return the label images of the volume's source, unless the volume has been cropped."""
    source = volume.source
    return source.metadata.get(_LABELS, {}) if source.geometry[1:2] == (volume.shape,) else {}


def create(store: Path, volume: Volume, axes: str, files: Sequence[int], storage: Storage) -> None:
    """Create the empty levels. `files` is the largest (Z, Y, X) chunk or shard size of level 0."""
    is_sharded = storage.ome_zarr_version == "0.5"
    group = zarr.open_group(store, mode="w", zarr_format=3 if is_sharded else 2)
    for level, factors in enumerate(pyramid.shrinkings(volume)):
        shape = {axis: math.ceil(volume.sizes[axis] / factors.get(axis, 1)) for axis in axes}
        sides = dict(zip("ZYX", files, strict=True))
        if level:  # Smaller files here, so that each is computed from only a few finer ones.
            sides |= {axis: min(sides[axis], pyramid.COARSEST_SIDE) for axis in "YX"}
        sides = {axis: min(size, sides.get(axis, 1)) for axis, size in shape.items()}
        layout: dict[str, Any] = {
            "chunks": tuple(sides.values()),
            "chunk_key_encoding": {"name": "v2", "separator": "/"},
        }
        if is_sharded:
            cuts = [_shard(sides[a], shape[a], _IN_A_SHARD.get(a, 1)) for a in axes]
            shards, chunks = zip(*cuts, strict=True)
            layout = {"shards": shards, "chunks": chunks, "dimension_names": list(axes.lower())}
        own = {} if level else _as_json(inherited_attributes(volume, axes))
        group.create_array(
            str(level), shape=list(shape.values()), dtype=volume.dtype, attributes=own, **layout
        )


def _shard(side: int, size: int, largest: int) -> tuple[int, int]:
    """Return the size of a shard along one axis, and a chunk size that divides it."""
    if side == size:  # The only shard along this axis may reach past the end.
        chunk = math.ceil(side / (count := math.ceil(side / largest)))
        return chunk * count, chunk
    fitting = [part for part in range(max(1, largest // 4), largest + 1) if side % part == 0]
    return side, max(fitting, default=side)


def _as_json(attributes: dict[str, Any]) -> dict[str, Any]:
    """Convert NumPy values from HDF5 to JSON values. Drop those that JSON cannot hold."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, dict | list | tuple):
            return all(map(is_plain, value.values() if isinstance(value, dict) else value))
        return isinstance(value, str | int | float | None)

    plain = {
        name: getattr(value, "tolist", lambda v=value: v)() for name, value in attributes.items()
    }
    return {name: value for name, value in plain.items() if is_plain(value)}


def levels(store: Path, volume: Volume) -> list[zarr.Array]:
    count = len(pyramid.shrinkings(volume))
    return [zarr.open_array(store / str(level), mode="r+") for level in range(count)]


def describe(store: Path, volume: Volume, axes: str, storage: Storage) -> None:
    """Add the source's label images, and the metadata that makes the store an image."""
    version = storage.ome_zarr_version
    if labels := _labels_of(volume):
        group = zarr.open_group(store, mode="r+").create_group(_LABELS, overwrite=True)
        for name, location in labels.items():
            group.require_group(name)  # This also creates its parent groups.
            _copy_labels(store / _LABELS / name, open_file(location), storage)
        listing = {_LABELS: list(labels)}
        group.attrs.update(listing if version == "0.4" else {"ome": {"version": version} | listing})
    attributes = attributes_of(volume, axes, version, levels(store, volume)[-1])
    zarr.open_group(store, mode="r+").attrs.update(attributes)
    restrict(store, volume.source.files, deep=True)


def _copy_labels(store: Path, labels: Volume, storage: Storage) -> None:
    """Copy a label image. Coarser levels take every second voxel, since IDs cannot be averaged."""
    axes, version = _axes(labels), storage.ome_zarr_version
    create(store, labels, axes, (1, _FILE_SIDE, _FILE_SIDE), storage)
    arrays, shrinkings = levels(store, labels), pyramid.shrinkings(labels)
    for index, frame in zip(np.ndindex(arrays[0].shape[:-2]), labels.frames(axes), strict=True):
        for array, factors in zip(arrays, shrinkings, strict=True):
            steps = [factors.get(axis, 1) for axis in axes]
            if not np.mod(index, steps[:-2]).any():
                place = tuple(n // step for n, step in zip(index, steps, strict=False))
                array[place] = frame[:: steps[-2], :: steps[-1]]
    attributes = attributes_of(labels, axes, version, arrays[-1])
    own, former = attributes.get("ome", attributes), labels.source.metadata["ngff"]["group"]
    own["multiscales"][0] |= {"type": "nearest", "name": store.name}
    shown = former.get("ome", former).get("image-label", {})
    own["image-label"] = {key: value for key, value in shown.items() if key != "version"}
    zarr.open_group(store, mode="r+").attrs.update(attributes)
