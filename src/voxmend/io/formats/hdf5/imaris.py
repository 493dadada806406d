"""Imaris files: HDF5 with one padded dataset per resolution, time point and channel."""

from datetime import datetime
from typing import Any

import h5py
import numpy as np

from voxmend.encoding import decoded
from voxmend.errors import dimensions
from voxmend.io.arrays import Stacked, View, whole
from voxmend.io.formats.hdf5.access import linked_files, readable
from voxmend.io.headers import require_positive, unknown_version
from voxmend.io.plane_values import with_times
from voxmend.io.volume import Source, Volume

_FULL_RESOLUTION = "DataSet/ResolutionLevel 0"


def holds_image(file: h5py.File) -> bool:
    return _FULL_RESOLUTION in file and "DataSetInfo/Image" in file


def read_image(file: h5py.File) -> Volume:
    if (version := _text(file, "ImarisVersion")) and not version.startswith("5."):
        raise unknown_version("the Imaris format", version, "version 5")
    level, info = file[_FULL_RESOLUTION], file["DataSetInfo"]
    image, grid = info["Image"], (len(level), len(level["TimePoint 0"]))
    shape = [int(_text(image, axis)) for axis in "ZYX"]

    def dataset(time: int, channel: int) -> h5py.Dataset:
        return readable(level[f"TimePoint {time}/Channel {channel}/Data"])

    require_positive(shape)
    if np.greater(shape, held := dataset(0, 0).shape).any():
        raise EOFError(f"it claims {dimensions(shape)} voxels, but holds {dimensions(held)}")
    starts, stops = (
        {axis: float(_text(image, f"Ext{end}{n}")) for n, axis in enumerate("XYZ")}
        for end in ("Min", "Max")
    )
    volume = Volume(
        Stacked(grid, lambda *place: View(dataset(*place), whole(shape))),
        "TCZYX",
        {
            axis: abs(stops[axis] - starts[axis]) / size
            for axis, size in zip("ZYX", shape, strict=True)
        },
        _text(image, "Unit") or "µm",
        origin=starts,
        channel_names=tuple(_text(info.get(f"Channel {n}"), "Name") for n in range(grid[1])),
        source=Source(linked_files(dataset(*place) for place in np.ndindex(grid))),
    )
    return with_times(volume, _times(info.get("TimeInfo"), grid[0]), "T")


def _times(info: Any, count: int) -> list[float]:
    """Return the time of each time point, in seconds since the first."""
    try:
        dates = [datetime.fromisoformat(_text(info, f"TimePoint{n + 1}")) for n in range(count)]
    except ValueError:
        return []
    return [(date - dates[0]).total_seconds() for date in dates]


def _text(group: Any, name: str) -> str:
    """Return an attribute as text. Imaris stores each as an array of single characters."""
    if group is None or name not in group.attrs:
        return ""
    if isinstance(value := group.attrs[name], str):
        return value
    return decoded(np.asarray(value).tobytes().strip(b"\0"))
