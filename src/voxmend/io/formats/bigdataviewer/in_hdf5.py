"""BigDataViewer's views in an HDF5 file."""

import re
from dataclasses import replace

import h5py
import numpy as np

from voxmend.io.arrays import Array, Mapped
from voxmend.io.formats.bigdataviewer.header import Header
from voxmend.io.formats.bigdataviewer.views import all_views, one_view
from voxmend.io.formats.hdf5.access import linked_files, readable
from voxmend.io.location import Location
from voxmend.io.volume import Volume

_VIEW = re.compile(r"t(\d+)/(s(\d+))/(\d+)/cells")


def holds(file: h5py.File, inner: str) -> bool:
    """Return whether the file is BigDataViewer's, and `inner` is empty or names a view."""
    is_meant = not inner or (_VIEW.fullmatch(inner) is not None and inner in file)
    setups = (key for key in file if re.fullmatch(r"s\d+", key))
    return is_meant and any(f"{key}/resolutions" in file for key in setups)


def read(location: Location, file: h5py.File, header: Header) -> Volume:
    if (asked := _VIEW.fullmatch(location.inner)) and location.inner in file:
        time, view, level = map(int, asked.group(1, 3, 4))
        shrinking = file[f"{asked[2]}/resolutions"][level] if level else (1, 1, 1)
        volume = one_view(header, _values(file, location.inner), time, view, shrinking)
        used = [location.inner]
    else:
        times = (key for key in file if re.fullmatch(r"t\d+", key))
        found = (_VIEW.fullmatch(f"{time}/{view}/0/cells") for time in times for view in file[time])
        names = {(int(m[1]), int(m[3])): m[0] for m in found if m and file.get(m[0]) is not None}
        used = list(names.values())
        if location.inner:
            location.choose("views", used)
        volume = all_views(location, header, names, lambda name: _values(file, name))
    files = (header.path, *linked_files(file[name] for name in used))
    return replace(volume, source=replace(volume.source, files=files))


def _values(file: h5py.File, name: str) -> Array:
    """Return a dataset's values. int16 is read as uint16, unless its setup states another type.

    BigDataViewer stores unsigned values that way, because Java has no uint16.
    """
    dataset, setup = readable(file[name]), file.get(name.split("/")[1])
    stated = "uint16" if setup is None else setup.attrs.get("dataType", "uint16")
    if dataset.dtype.newbyteorder("=") == np.int16 and "uint16" in str(stated):
        return Mapped(dataset, lambda block: block.astype(np.uint16), np.uint16)
    return dataset
