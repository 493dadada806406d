"""Axes, voxel size and origin in the attributes of an HDF5 dataset or a plain Zarr or N5 array."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from voxmend.encoding import decoded
from voxmend.errors import VoxmendError, dimensions
from voxmend.io import records
from voxmend.io.arrays import Array
from voxmend.io.axes import likely_axes
from voxmend.io.units import PIXEL, Step, converted, linear_scale, split_steps, unit_named
from voxmend.io.volume import Source, Volume, with_declared_axes

# The attributes for the voxel size, with the unit that each implies. They are written by, in this
# order: voxmend and funlib; Fiji and ilastik; CREMI.
_VOXEL_SIZES = {"voxel_size": "nm", "element_size_um": "µm", "resolution": "nm"}
_ORIGINS = ("offset", "origin")
_AXES = ("axes", "axis_names", "DIMENSION_LABELS", "_ARRAY_DIMENSIONS")
_IMAGEJ_COUNTS = {"T": "numFrames", "Z": "numSlices", "C": "numChannels"}
_IMAGEJ_SIZES, _IMAGEJ_ORIGINS = (
    ("pixelDepth", "pixelHeight", "pixelWidth"),
    ("zOrigin", "yOrigin", "xOrigin"),
)
_IMAGEJ_RGB = 4
OF_IMAGEJ = (
    *_IMAGEJ_COUNTS.values(),
    *_IMAGEJ_SIZES,
    *_IMAGEJ_ORIGINS,
    "pixelUnit",
    "frameInterval",
    "ImagePlusType",
)
"""The attributes that Fiji's N5 plugin writes in its ImageJ style, in N5, Zarr and HDF5."""
GEOMETRY = {
    *_VOXEL_SIZES,
    *_ORIGINS,
    *_AXES,
    *OF_IMAGEJ,
    "axistags",
    "unit",
    "units",
    "channel_names",
}


def volume_from_attributes(array: Array, stored: Mapping[str, Any]) -> Volume:
    attributes = {**_from_imagej(stored, array.shape), **stored}
    declared = _declared_axes(attributes, len(array.shape))
    axes = declared or likely_axes(array.shape)
    units = _spatial_units(attributes.get("unit", attributes.get("units")), axes)
    stated = unit_named(units["X"]) if units else None
    sizes: dict[str, float] = {}
    other_steps: dict[str, Step] = {}
    unit = stated or PIXEL
    for name, implied in _VOXEL_SIZES.items():
        if numbers := _numbers(attributes.get(name)):
            own = {} if name == "element_size_um" else units
            steps = {a: (step, own.get(a, implied)) for a, step in _by_axis(numbers, axes).items()}
            sizes, found, other_steps = split_steps(steps)
            unit = found if sizes else unit
            break
    # An "offset" that is a single number applies to the grey values, and is not a position.
    places = [each for name in _ORIGINS if len(each := _numbers(attributes.get(name))) > 1]
    origin = converted(_by_axis(places[0], axes), stated or unit, unit) if places else {}
    # netCDF and xarray store scaled values with these two attributes.
    gain = next(iter(_numbers(attributes.get("scale_factor"))), 1)
    offset = next(iter(_numbers(attributes.get("add_offset"))), 0)
    volume = with_declared_axes(
        array,
        axes,
        sizes,
        unit,
        origin,
        time_step=next(iter(_numbers(attributes.get("frameInterval"))), None),
        channel_names=[_text(name) for name in np.ravel(attributes.get("channel_names", []))],
        value_scale=linear_scale(gain, offset),
        other_steps=other_steps,
        source=Source(metadata={"attributes": dict(stored)}, axes_are_guessed=not declared),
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
    """Return the attributes of the volume's source that still hold for an array with these axes."""
    attributes = volume.source.metadata.get("attributes", {})
    outdated = {records.KEY} | (set() if volume.is_as_read and axes == volume.axes else GEOMETRY)
    return {name: value for name, value in attributes.items() if name not in outdated}


def _from_imagej(stored: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    """Return ImageJ's axes and calibration, under voxmend's attribute names."""
    if not ("pixelWidth" in stored or "numChannels" in stored):
        return {}

    def number(name: str, default: float) -> float:
        return next(iter(_numbers(stored.get(name))), default)

    if number("ImagePlusType", 0) == _IMAGEJ_RGB:
        raise VoxmendError("Its colours are packed into one number. Split the channels in Fiji.")
    # The plugin leaves out each axis of size one.
    ahead = "".join(axis for axis, name in _IMAGEJ_COUNTS.items() if number(name, 1) > 1)
    if len(ahead) != len(shape) - 2:
        if ahead and len(shape) < 5:
            counts = ", ".join(f"{name} {number(name, 1):.0f}" for name in _IMAGEJ_COUNTS.values())
            raise ValueError(f"it states {counts}, but holds {dimensions(shape)} values")
        ahead = {2: "", 3: "Z", 4: "ZC"}.get(len(shape), "TZC")
    sizes = [number(name, 0) for name in _IMAGEJ_SIZES]
    unit = _text(np.ravel(stored.get("pixelUnit", ""))[0])
    if unit_named(unit) == PIXEL and set(sizes) <= {0, 1}:
        return {"axes": ahead + "YX"}
    # ImageJ's origin is the pixel index at which the coordinate is 0.
    offset = [-number(name, 0) * size for name, size in zip(_IMAGEJ_ORIGINS, sizes, strict=True)]
    placed = {"offset": offset} if any(offset) else {}
    return {"axes": ahead + "YX", "voxel_size": sizes, "unit": unit, **placed}


def _numbers(value: object) -> list[float]:
    numbers = np.ravel(np.array(value, object)).tolist()
    return (
        list(map(float, numbers))
        if all(isinstance(each, int | float | np.number) for each in numbers)
        else []
    )


def _spatial_units(stated: Any, axes: str) -> dict[str, str]:
    """Return the units of Z, Y and X, from one for all, one per spatial axis or one per axis."""
    if stated is None or not (units := [_text(each) for each in np.ravel(stated)]):
        return {}
    named = axes if len(units) == len(axes) else [axis for axis in axes if axis in "ZYX"]
    own = dict(zip(named[::-1], units[::-1], strict=False))
    return {axis: own.get(axis, units[-1]) for axis in "ZYX"}


def _by_axis(sizes: list[float], axes: str) -> dict[str, float]:
    """Assign numbers to axes. A file gives one for all, one per spatial axis, or one per axis."""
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
