"""MRC and CCP4 maps. Sections, rows and columns are read as Z, Y and X."""

import math
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from voxmend.errors import VoxmendError
from voxmend.io.arrays import Array, Mapped, Raw
from voxmend.io.frames import Frames
from voxmend.io.location import Location
from voxmend.io.volume import Volume

_DTYPES = ("int8", "uint8", "int16", "uint16", "float16", "float32")
# The standard has no unsigned bytes. They are widened, which every reader gets right, and
# this label lets voxmend narrow them again.
_WIDENED = "voxmend: uint8 values stored as uint16"
_IMOD_STAMP = 1146047817


def read(location: Location, resources: ExitStack) -> Volume:
    with (
        warnings.catch_warnings(action="ignore"),  # Microscopes break the standard in small ways.
        mrcfile.open(location.path, permissive=True, header_only=True) as file,
    ):
        header = file.header
    stored = mrcfile.utils.data_dtype_from_header(header)
    if stored == np.int8 and _has_imods_unsigned_bytes(header):
        stored = np.dtype(np.uint8)
    shape = mrcfile.utils.data_shape_from_header(header)
    array: Array = Raw(location.path, header.nbytes + int(header.nsymbt), shape, stored)
    if header.nlabl == 1 and header.label[0].strip() == _WIDENED.encode():
        array = Mapped(array, _narrowed, np.uint8)
    cell, grid = header.cella.item(), (header.mx, header.my, header.mz)
    spacing = [
        float(length / count) if count else 0.0 for length, count in zip(cell, grid, strict=True)
    ]
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    order = order if sorted(order) == [1, 2, 3] else [3, 2, 1]
    sizes = {axis: spacing[index - 1] for axis, index in zip("ZYX", order, strict=True)}
    return Volume(array, "TZYX"[-len(shape) :], sizes, "Å")


def _has_imods_unsigned_bytes(header: Any) -> bool:
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, count=2, offset=152)
    return stamp == _IMOD_STAMP and not flags & 1


def _narrowed(block: np.ndarray) -> np.ndarray:
    if block.max() > 255:
        raise ValueError("its label says that it holds 8-bit values, but larger ones were found")
    return block.astype(np.uint8)


def write(draft: Path, location: Location, frames: Frames) -> None:
    volume = frames.volume
    if volume.dtype.name not in _DTYPES:
        raise VoxmendError(f"MRC cannot store {volume.dtype}. Write .tif, .h5 or .zarr.")
    if len(volume.positions()) > 1:
        raise VoxmendError(f"MRC cannot store the axes {volume.axes}. Write .tif, .h5 or .zarr.")
    shape = tuple(size for axis, size in volume.sizes.items() if axis in "ZYX")
    with mrcfile.new_mmap(draft, shape, mrcfile.utils.mode_from_dtype(volume.dtype)) as file:
        sizes = volume.voxel_size_in("Å")
        file.voxel_size = tuple(sizes.get(axis, 0.0) for axis in "XYZ")
        if volume.dtype == np.uint8:
            file.header.label[0] = _WIDENED
        header, stored = file.header.copy(), file.data.dtype
    # Written through the file and not the map, where a full disk would kill the process.
    with draft.open("r+b") as stream:
        stream.seek(header.nbytes)
        summaries = []
        for frame in frames:
            stream.write(frame.astype(stored).tobytes())
            values = frame.astype(np.float64)
            summaries.append((values.min(), values.max(), values.mean(), values.var()))
        lows, highs, means, variances = np.transpose(summaries)
        header.dmin, header.dmax, header.dmean = lows.min(), highs.max(), means.mean()
        header.rms = math.sqrt(variances.mean() + means.var())
        stream.seek(0)
        stream.write(header.tobytes())
