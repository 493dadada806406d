"""What the formats that are built on HDF5 share."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from voxmend.errors import VoxmendError, require_package


def readable(dataset: h5py.Dataset) -> h5py.Dataset:
    """Load any compression filter that a dataset needs, and check that its linked files exist."""
    if _lacking_filters(dataset):
        require_package("hdf5plugin")
        import_module("hdf5plugin").register(force=False)
    if lacking := _lacking_filters(dataset):
        raise VoxmendError(
            f"{dataset.file.filename} is compressed with HDF5's filter {lacking[0]}, for which "
            "there is no plugin here. Set HDF5_PLUGIN_PATH to the folder of its maker's."
        )
    # HDF5 would silently read zeros in place of missing files.
    if absent := [path for path in linked_files([dataset]) if not path.exists()]:
        raise VoxmendError(f"{dataset.file.filename} is incomplete: it needs {absent[0]}.")
    return dataset


def _lacking_filters(dataset: h5py.Dataset) -> list[int]:
    layout = dataset.id.get_create_plist()
    codes = (layout.get_filter(index)[0] for index in range(layout.get_nfilters()))
    return [code for code in codes if not h5py.h5z.filter_avail(code)]


def linked_files(datasets: Iterable[h5py.Dataset]) -> tuple[Path, ...]:
    """Return all files that hold the datasets' values: linked, virtual-source and raw files."""
    files: dict[Path, None] = {}
    for dataset in datasets:
        own = Path(dataset.file.filename)
        names = [each.file_name for each in dataset.virtual_sources()] if dataset.is_virtual else []
        names += [name for name, *_ in dataset.external or ()]
        files[own] = None
        for name in names:
            if name != "." and "%" not in name:  # "." is this file, and "%" marks a name pattern.
                tried = own.parent / name, Path(name), own.parent / Path(name).name
                files[next(filter(Path.exists, tried), tried[0])] = None
    return tuple(files)


def links(file: h5py.File) -> dict[str, Any]:
    """Return every group and dataset in a file, by path. A broken link gives None."""
    names: list[str] = []
    file.visit_links(names.append)
    return {name: file.get(name) for name in names}


def plain_attributes(node: Any) -> dict[str, Any]:
    """Return a node's attributes, except object references, which mean nothing in another file."""
    attributes = {}
    for name in node.attrs:
        try:
            value = node.attrs[name]
        except (OSError, TypeError):  # A type that h5py does not know.
            continue
        values = np.asarray(value)
        is_text = (
            all(isinstance(each, str | bytes) for each in values.flat)
            if values.dtype == object
            else False
        )
        if is_text or not values.dtype.hasobject:
            attributes[name] = value
    return attributes
