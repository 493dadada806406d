"""Axes, voxel size and origin in the attributes of an HDF5 dataset or a plain Zarr or N5 array."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from voxmend.encoding import decoded
from voxmend.io import records
from voxmend.io.arrays import Array
from voxmend.io.units import PIXEL, converted, unit_named
from voxmend.io.volume import Source, Volume, likely_axes, with_declared_axes

# Each attribute with the unit that it implies: voxmend and funlib; Fiji and ilastik; CREMI.
_VOXEL_SIZES = {"voxel_size": "nm", "element_size_um": "µm", "resolution": "nm"}
_ORIGINS = ("offset", "origin")
_AXES = ("axes", "axis_names", "DIMENSION_LABELS", "_ARRAY_DIMENSIONS")
GEOMETRY = {*_VOXEL_SIZES, *_ORIGINS, *_AXES, "axistags", "unit", "units", "channel_names"}


def volume_from_attributes(array: Array, attributes: Mapping[str, Any]) -> Volume:
    axes = _declared_axes(attributes, len(array.shape)) or likely_axes(array.shape)
    stated = attributes.get("unit", attributes.get("units"))
    stated = None if stated is None else unit_named(_spatial_unit(stated, axes))
    sizes, unit = {}, stated or PIXEL
    for name, implied in _VOXEL_SIZES.items():
        if numbers := _numbers(attributes.get(name)):
            sizes = _by_axis(numbers, axes)
            unit = implied if name == "element_size_um" else stated or implied
            break
    # A single number of that name is an offset of the grey values.
    places = [each for name in _ORIGINS if len(each := _numbers(attributes.get(name))) > 1]
    origin = converted(_by_axis(places[0], axes), stated or unit, unit) if places else {}
    volume = with_declared_axes(
        array,
        axes,
        sizes,
        unit,
        origin,
        channel_names=[_text(name) for name in np.ravel(attributes.get("channel_names", []))],
        source=Source(metadata={"attributes": dict(attributes)}),
    )
    return records.completed(volume, records.parsed(attributes.get(records.KEY)))


def attributes_of(volume: Volume) -> dict[str, Any]:
    attributes: dict[str, Any] = {"axes": volume.axes}
    if volume.voxel_size or volume.origin:
        attributes["unit"] = volume.unit
    for name, lengths in ("voxel_size", volume.voxel_size), ("offset", volume.origin):
        if lengths:
            attributes[name] = [lengths.get(axis, 0.0) for axis in "ZYX"]
    if {"Y", "X"} <= (microns := volume.voxel_size_in("µm")).keys():
        attributes["element_size_um"] = [microns.get(axis, 0.0) for axis in "ZYX"]
    if volume.channel_names:
        attributes["channel_names"] = list(volume.channel_names)
    return attributes


def inherited_attributes(volume: Volume, axes: str) -> dict[str, Any]:
    """Those of its source that still hold for an array with these axes."""
    attributes = volume.source.metadata.get("attributes", {})
    outdated = {records.KEY} | (set() if volume.is_as_read and axes == volume.axes else GEOMETRY)
    return {name: value for name, value in attributes.items() if name not in outdated}


def _numbers(value: object) -> list[float]:
    numbers = np.ravel(np.array(value, object)).tolist()
    return (
        list(map(float, numbers))
        if all(isinstance(each, int | float | np.number) for each in numbers)
        else []
    )


def _spatial_unit(stated: Any, axes: str) -> str:
    units = np.ravel(stated)
    return _text(units[axes.index("X") if len(units) == len(axes) else -1])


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
    return decoded(value) if isinstance(value, bytes) else str(value)
