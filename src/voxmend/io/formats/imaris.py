"""Imaris files: HDF5 with one padded dataset per resolution, time point and channel."""

from typing import Any

import h5py
import numpy as np

from voxmend.io.arrays import Stacked, View, whole
from voxmend.io.volume import Volume

_FULL_RESOLUTION = "DataSet/ResolutionLevel 0"


def holds_image(file: h5py.File) -> bool:
    return _FULL_RESOLUTION in file and "DataSetInfo/Image" in file


def read_image(file: h5py.File) -> Volume:
    level, image = file[_FULL_RESOLUTION], file["DataSetInfo/Image"]
    shape = [int(_text(image, axis)) for axis in "ZYX"]

    def stack(time: int, channel: int) -> View:
        return View(level[f"TimePoint {time}/Channel {channel}/Data"], whole(shape))

    sizes = {
        axis: abs(float(_text(image, f"ExtMax{n}")) - float(_text(image, f"ExtMin{n}"))) / size
        for axis, n, size in zip("ZYX", (2, 1, 0), shape, strict=True)
    }
    unit = _text(image, "Unit") if "Unit" in image.attrs else "µm"
    return Volume(Stacked([len(level), len(level["TimePoint 0"])], stack), "TCZYX", sizes, unit)


def _text(group: Any, name: str) -> str:
    """Imaris stores every attribute as an array of single characters."""
    return np.asarray(group.attrs[name]).tobytes().decode("latin-1").strip("\0")
