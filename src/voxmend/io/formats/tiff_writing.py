"""Writing TIFF and OME-TIFF."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from voxmend.errors import VoxmendError
from voxmend.io.frames import Frames
from voxmend.io.location import Location
from voxmend.io.volume import Volume

_CLASSIC_TIFF_BYTES = 2**32 - 2**28  # The rest of the 4 GB is for the pages' headers.
_IMAGEJ_DTYPES = ("uint8", "uint16", "float32")
_OME_DTYPES = ("int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64")


def write(draft: Path, location: Location, frames: Frames) -> None:
    write_pages(draft, frames.volume, frames)


def write_pages(path: Path, volume: Volume, pages: Iterable[np.ndarray]) -> None:
    """Write in ImageJ's form where that can hold the volume, and in tifffile's own otherwise."""
    metadata: dict[str, Any] = {"axes": volume.axes}
    if _fits_imagej(volume):
        if volume.voxel_size:
            # ImageJ's header is ASCII.
            metadata["unit"] = {"µm": "micron", "Å": "angstrom"}.get(volume.unit, volume.unit)
        if "Z" in volume.voxel_size:
            metadata["spacing"] = volume.voxel_size["Z"]
        resolution = _resolution(volume.voxel_size)
        _write(path, volume, pages, imagej=True, metadata=metadata, resolution=resolution)
    else:
        if volume.voxel_size:
            metadata |= {"voxel_size": dict(volume.voxel_size), "unit": volume.unit}
        _write(path, volume, pages, metadata=metadata, **_resolution_tags(volume))


def write_ome(draft: Path, location: Location, frames: Frames) -> None:
    volume = frames.volume
    if volume.dtype.name not in _OME_DTYPES:
        raise VoxmendError(f"OME-TIFF cannot store {volume.dtype}. Write .tif, .h5 or .zarr.")
    metadata: dict[str, Any] = {"axes": _stored_axes(volume)}
    for axis, size in volume.voxel_size.items():
        metadata |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": volume.unit}
    _write(draft, volume, frames, ome=True, metadata=metadata, **_resolution_tags(volume))


def _write(path: Path, volume: Volume, pages: Iterable[np.ndarray], **options: Any) -> None:
    behind = volume.axes.partition("YX")[2]
    if len(behind) > 1:
        raise VoxmendError(f"TIFF cannot store the axes {volume.axes}. Write .h5 or .zarr.")
    grey = "miniswhite" if volume.white_is_zero else "minisblack"
    tifffile.imwrite(
        path,
        iter(pages),
        shape=volume.shape,
        dtype=volume.dtype,
        bigtiff=not _fits_classic(volume),
        photometric="rgb" if behind == "S" and volume.shape[-1] in (3, 4) else grey,
        planarconfig="contig" if behind and volume.shape[-1] > 1 else None,
        **options,
    )


def _stored_axes(volume: Volume) -> str:
    """OME calls whatever lies within a pixel its samples."""
    ahead, _, behind = volume.axes.partition("YX")
    return ahead + "YX" + "S" * len(behind)


def _fits_classic(volume: Volume) -> bool:
    return math.prod(volume.shape) * volume.dtype.itemsize < _CLASSIC_TIFF_BYTES


def _fits_imagej(volume: Volume) -> bool:
    return (
        re.fullmatch("T?Z?C?YX", volume.axes) is not None
        and volume.dtype.name in _IMAGEJ_DTYPES
        and 1 not in volume.shape  # ImageJ's form forgets axes of size one.
        and (not volume.voxel_size or {"Y", "X"} <= volume.voxel_size.keys())
        and _fits_classic(volume)
    )


def _resolution(sizes: Mapping[str, float]) -> tuple[float, float] | None:
    return (1 / sizes["X"], 1 / sizes["Y"]) if {"Y", "X"} <= sizes.keys() else None


def _resolution_tags(volume: Volume) -> dict[str, Any]:
    """The pixel size for readers that know nothing but baseline TIFF."""
    resolution = _resolution(volume.voxel_size_in("cm"))
    if resolution is None or max(resolution) >= 2**32:
        return {}
    return {"resolution": resolution, "resolutionunit": "CENTIMETER"}
