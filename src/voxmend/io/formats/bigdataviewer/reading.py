"""Opening BigDataViewer's data by its XML header."""

from contextlib import ExitStack

import h5py

from voxmend.errors import VoxmendError
from voxmend.io.formats.bigdataviewer import in_hdf5, in_n5
from voxmend.io.formats.bigdataviewer.header import Header
from voxmend.io.location import Location
from voxmend.io.volume import Volume


def read(location: Location, resources: ExitStack) -> Volume:
    header = Header.read(location.path)
    if (data := header.data("hdf5") or header.data("n5")) is None:
        raise VoxmendError(
            f"{location} is no header of BigDataViewer's HDF5 or N5. Name the image file."
        )
    if not data.exists():
        raise VoxmendError(f"{location} is only a header, and its images at {data} are absent.")
    if data.is_dir():
        return in_n5.read(location, data, header)
    return in_hdf5.read(location, resources.enter_context(h5py.File(data, "r")), header)
