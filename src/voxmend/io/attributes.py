"""Axes and voxel size in the attributes of an HDF5 dataset or a plain Zarr array."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from voxmend.io.arrays import Array
from voxmend.io.units import PIXEL
from voxmend.io.volume import Volume, likely_axes, with_declared_axes

# Each attribute with the unit that it implies: voxmend and funlib; Fiji and ilastik; CREMI.
_VOXEL_SIZES = {"voxel_size": "nm", "element_size_um": "µm", "resolution": "nm"}
_AXES = ("axes", "axis_names", "DIMENSION_LABELS", "_ARRAY_DIMENSIONS")


def volume_from_attributes(array: Array, attributes: Mapping[str, Any]) -> Volume:
    axes = _declared_axes(attributes, len(array.shape)) or likely_axes(array.shape)
    for name, implied in _VOXEL_SIZES.items():
        sizes = np.atleast_1d(attributes.get(name, []))
        if sizes.size and sizes.dtype.kind in "uif":
            stated = attributes.get("unit", attributes.get("units", implied))
            unit = implied if name == "element_size_um" else _text(np.atleast_1d(stated)[-1])
            return with_declared_axes(array, axes, _by_axis(sizes.tolist(), axes), unit)
    return with_declared_axes(array, axes, {}, PIXEL)


def attributes_of(volume: Volume) -> dict[str, Any]:
    attributes: dict[str, Any] = {"axes": volume.axes}
    if volume.voxel_size:
        attributes["voxel_size"] = [volume.voxel_size.get(axis, 0.0) for axis in "ZYX"]
        attributes["unit"] = volume.unit
    if {"Y", "X"} <= (microns := volume.voxel_size_in("µm")).keys():
        attributes["element_size_um"] = [microns.get(axis, 0.0) for axis in "ZYX"]
    return attributes


def _by_axis(sizes: list[float], axes: str) -> dict[str, float]:
    """Files give one size for all of space, or one for each axis of space, with or without Z."""
    spatial = "".join(axis for axis in axes if axis in "ZYX")
    if len(sizes) == 1:
        return dict.fromkeys(spatial, sizes[0])
    named = axes if len(sizes) == len(axes) > 3 else spatial.rjust(3, "Z")
    return dict(zip(named[::-1], sizes[::-1], strict=False))


def _declared_axes(attributes: Mapping[str, Any], ndim: int) -> str:
    candidates = [attributes[name] for name in _AXES if name in attributes]
    if "axistags" in attributes:
        candidates.append([axis["key"] for axis in json.loads(attributes["axistags"])["axes"]])
    for names in candidates:
        names = _text(names) if isinstance(names, str | bytes) else names
        axes = "".join(_text(name)[:1] for name in names).upper()
        if len(set(axes)) == len(axes) == ndim and {"Y", "X"} <= set(axes):
            return axes
    return ""


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
