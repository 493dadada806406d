"""BigDataViewer: an XML header, and HDF5 with one dataset per time point, view and resolution."""

import re
from contextlib import ExitStack
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from voxmend.errors import VoxmendError
from voxmend.io.arrays import Array, Mapped, Stacked
from voxmend.io.location import Location
from voxmend.io.volume import Volume


def header_beside(path: Path, file: h5py.File) -> Path | None:
    header = path.with_suffix(".xml")
    return header if "s00/resolutions" in file and header.is_file() else None


def read(location: Location, resources: ExitStack) -> Volume:
    """The views become channels, so they must be of one size."""
    header = ElementTree.parse(location.path)
    name = header.findtext("SequenceDescription/ImageLoader/hdf5")
    if name is None:
        raise VoxmendError(f"{location} is no header of a BigDataViewer HDF5. Name the image file.")
    path = location.path.parent / name.strip()
    file = resources.enter_context(h5py.File(path, "r"))
    times = sorted(key for key in file if re.fullmatch(r"t\d+", key))
    views = sorted(file[times[0]], key=lambda view: int(view[1:]))
    names = [[f"{time}/{view}/0/cells" for view in views] for time in times]
    shapes = {getattr(file.get(name), "shape", None) for row in names for name in row}
    if len(shapes) > 1:
        raise VoxmendError(
            f"The views in {location} differ in size; choose one, e.g. {path}:/{names[0][0]}"
        )
    array: Array = Stacked([len(times), len(views)], lambda time, view: file[names[time][view]])
    if array.dtype == np.int16:  # Java has no unsigned types.
        array = Mapped(array, lambda block: block.view(np.uint16), np.uint16)
    sizes = map(float, header.findtext(".//ViewSetup/voxelSize/size", "").split())
    unit = header.findtext(".//ViewSetup/voxelSize/unit", "")
    return Volume(array, "TCZYX", dict(zip("XYZ", sizes, strict=False)), unit)
