"""HDF5, with the attributes that CREMI, ilastik and Fiji use."""

import io
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import h5py
import numpy as np

from voxmend.io import records
from voxmend.io.attributes import (
    GEOMETRY,
    attributes_of,
    inherited_attributes,
    volume_from_attributes,
)
from voxmend.io.formats.bigdataviewer import in_hdf5
from voxmend.io.formats.bigdataviewer.header import Header
from voxmend.io.formats.hdf5 import emd, imaris
from voxmend.io.formats.hdf5.access import linked_files, links, plain_attributes, readable
from voxmend.io.location import Location
from voxmend.io.storage import Storage
from voxmend.io.volume import Volume

_DEFAULT_NAME = "data"
_CHUNK_SIDE = 512


def read(location: Location, resources: ExitStack) -> Volume:
    file = resources.enter_context(h5py.File(location.path, "r"))
    if not location.inner and imaris.holds_image(file):
        return imaris.read_image(file)
    if in_hdf5.holds(file, location.inner):
        return in_hdf5.read(location, file, Header.beside(location.path))
    if emd.holds(file, location.inner):
        return emd.read_image(location, file)
    dataset = file.get(location.inner) if location.inner else None
    if not isinstance(dataset, h5py.Dataset):
        dataset = file[location.choose("datasets", _image_names(file))]
    volume = volume_from_attributes(
        readable(dataset), emd.axes_beside(dataset) | plain_attributes(dataset)
    )
    groups = {
        str(name): plain_attributes(file[str(name)])
        for name in PurePosixPath(dataset.name).parents
        if str(name) in file
    }
    metadata = {**volume.source.metadata, "hdf5": {"name": dataset.name, "groups": groups}}
    return replace(
        volume, source=replace(volume.source, files=linked_files([dataset]), metadata=metadata)
    )


def layout(location: Location, volume: Volume, storage: Storage) -> str:
    if h5py.is_hdf5(location.path):
        with h5py.File(location.path, "r") as former:
            held = (
                each for each, found in links(former).items() if not isinstance(found, h5py.Group)
            )
            location.refuse_to_lose(set(held) - {location.inner or _DEFAULT_NAME})
    return volume.axes


def write(
    draft: Path, location: Location, volume: Volume, frames: Iterable[np.ndarray], storage: Storage
) -> None:
    name, (ahead, behind) = location.inner or _DEFAULT_NAME, volume.axes.split("YX")
    limits = {"Y": _CHUNK_SIDE, "X": _CHUNK_SIDE} | dict.fromkeys(behind, _CHUNK_SIDE)
    chunks = tuple(min(size, limits.get(axis, 1)) for axis, size in volume.sizes.items())
    # gzip is the only compression that every HDF5 reader supports.
    filters = {"compression": "gzip", "shuffle": True} if storage.compress else {}
    with _DeferredErrorFile(draft, "w+") as stream, h5py.File(stream, "w") as file:
        dataset = file.create_dataset(name, volume.shape, volume.dtype, chunks=chunks, **filters)
        _describe(dataset, volume)
        for index, frame in zip(np.ndindex(volume.shape[: len(ahead)]), frames, strict=True):
            dataset[index] = frame
            stream.raise_any_error()
    stream.raise_any_error()


def _describe(dataset: h5py.Dataset, volume: Volume) -> None:
    fresh, kept = attributes_of(volume), inherited_attributes(volume, volume.axes)
    # Its geometry came from the NGFF transforms, not from these attributes.
    if "ngff" in volume.source.metadata:
        kept = {name: value for name, value in kept.items() if name not in GEOMETRY}
    # The source's attributes already give the geometry, perhaps in another unit.
    elif kept.keys() & GEOMETRY - {"axes"}:
        fresh = {name: fresh[name] for name in fresh.keys() - {"voxel_size", "offset", "unit"}}
    own = {records.KEY: records.as_text(records.record_of(volume))}
    for name, value in (fresh | kept | own).items():
        try:
            dataset.attrs[name] = value
        except (TypeError, ValueError):  # Zarr's attributes may be nested.
            dataset.attrs[name] = records.as_text(value)
    for name, attributes in volume.source.metadata.get("hdf5", {}).get("groups", {}).items():
        if attributes and not f"{name}/".startswith(f"{dataset.name}/"):
            dataset.file.require_group(name).attrs.update(attributes)


class _DeferredErrorFile(io.FileIO):
    """A file that stores a write error instead of raising it. Call `raise_any_error` to raise it.

    HDF5 crashes when it closes a file after a failed write.
    """

    error: OSError | None = None

    def write(self, data: Any) -> int:
        remaining = whole = memoryview(data).cast("B")
        with self._keeping_errors():
            while remaining:
                remaining = remaining[super().write(remaining) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._keeping_errors():
            return super().truncate(size)
        return 0

    def raise_any_error(self) -> None:
        if self.error:
            raise self.error

    @contextmanager
    def _keeping_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = error


def _image_names(file: h5py.File) -> list[str]:
    """Return the names of the image datasets, without small tables of settings."""
    datasets = {name: each for name, each in links(file).items() if isinstance(each, h5py.Dataset)}
    numeric = {name: each for name, each in datasets.items() if each.dtype.kind in "buif"}
    shapes = {name: each.shape for name, each in numeric.items() if each.ndim >= 2}
    return [name for name, shape in shapes.items() if sorted(shape)[-2] > 4] or list(shapes)
