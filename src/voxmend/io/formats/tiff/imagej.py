"""ImageJ's metadata: a description of `key=value` lines, and a tag of labels, LUTs and ROIs."""

import math
import re
from collections.abc import Mapping
from typing import Any

import tifffile
from tifffile import TiffPage

from voxmend.io import records
from voxmend.io.formats.tiff.calibration import Calibration, pixel_size
from voxmend.io.units import NANOMETRES, PIXEL, convert, converted, seconds, unit_named
from voxmend.io.volume import Volume

ORDER = "TZCYXS"
_DTYPES = ("uint8", "int16", "uint16", "int32", "uint32", "float32")
_TAGGED = ("Info", "Labels", "Ranges", "LUTs", "Plot", "ROI", "Overlays", "Properties")
_SIGNED = {"cf": 0, "c0": -32768, "c1": 1}
_OF_THE_LAYOUT = {
    "ImageJ",
    "SCIFIO",
    "hyperstack",
    "order",
    "images",
    "channels",
    "slices",
    "frames",
}
_OF_THE_SCALE = {"unit", "yunit", "zunit", "spacing", "xorigin", "yorigin", "zorigin"}
_OF_THE_PLANES = {"finterval", "tunit", "mode", *_TAGGED[1:]}


def is_signed(metadata: Mapping[str, Any]) -> bool:
    """ImageJ holds signed 16-bit values as unsigned ones, with a calibration that shifts them."""
    return all(metadata.get(key) == value for key, value in _SIGNED.items())


def without_sign(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """For the same image stored as int16. ImageJ adds the calibration again on opening that."""
    return {key: value for key, value in metadata.items() if key not in (*_SIGNED, "vunit")}


def calibration(metadata: Mapping[str, Any], page: TiffPage, implies_step: bool) -> Calibration:
    """`implies_step`: a Z step that is not stated is 1, as ImageJ leaves that value out."""
    unit, sizes, origin = unit_named(metadata.get("unit")), {}, {}
    if metadata.get("unit", "inch") != "inch":
        sizes = {
            **pixel_size(page),
            "Z": abs(metadata.get("spacing", implies_step * (unit != PIXEL))),
        }
    for axis in list(sizes):
        own_unit = unit_named(metadata.get(f"{axis.lower()}unit", unit))
        sizes[axis] = convert(sizes[axis], own_unit, unit)
    for axis in "ZYX":
        if (key := f"{axis.lower()}origin") in metadata:  # The pixel at which 0 lies.
            origin[axis] = -metadata[key] * (sizes.get(axis) or 1)
    return Calibration(
        {axis: size for axis, size in sizes.items() if size},
        unit,
        origin,
        time_step=seconds(metadata.get("finterval", 0), metadata.get("tunit", "s")),
        channel_names=_channel_names(metadata),
    )


def _channel_names(metadata: Mapping[str, Any]) -> tuple[str, ...]:
    """The labels of the planes, if they are the same at each depth and time."""
    labels, count = metadata.get("Labels", []), metadata.get("channels", 1)
    labels = [label.partition("\n")[0] for label in labels] if isinstance(labels, list) else []
    is_repeated = labels == labels[:count] * (len(labels) // count)
    return tuple(labels[:count]) if is_repeated and count > 1 else ()


def can_hold(volume: Volume) -> bool:
    """Once its axes are put in ImageJ's order."""
    ahead, _, behind = volume.axes.partition("YX")
    is_rgb = behind == "S" and volume.shape[-1] == 3 and volume.dtype == "uint8"
    is_known = all(axis in "TZC" or volume.sizes[axis] == 1 for axis in ahead)
    return is_known and (is_rgb or not behind) and volume.dtype.name in _DTYPES


def description_and_tags(volume: Volume, notes: str) -> tuple[str, list[Any], dict[str, Any]]:
    """The description, further tags, and tifffile's option for the resolution."""
    kept = volume.source.metadata.get("imagej", {})
    outdated = _OF_THE_LAYOUT | _OF_THE_SCALE | (set() if volume.is_as_read else _OF_THE_PLANES)
    entries = {key: value for key, value in kept.items() if key not in outdated}
    scale, options = _scale(volume)
    entries |= scale
    if volume.time_step and "finterval" not in entries:
        entries["finterval"] = volume.time_step
    shape = [volume.sizes.get(axis, 1) for axis in ORDER]
    if volume.channel_names:
        entries.setdefault("Labels", list(volume.channel_names) * math.prod(shape[:2]))
    entries["Info"] = _info(volume, entries.get("Info", ""), notes)
    tagged = {key: value for key in _TAGGED if len(value := entries.pop(key, ""))}
    entries = {key: value for key, value in entries.items() if key not in ("axes", "rgb")}
    description = tifffile.imagej_description(shape, ORDER, rgb=shape[-1] == 3, **entries)
    return description, list(tifffile.imagej_metadata_tag(tagged, "<")), options


def _scale(volume: Volume) -> tuple[dict[str, Any], dict[str, Any]]:
    unit = volume.unit
    if not {"Y", "X"} <= volume.voxel_size.keys():
        origin = volume.origin if unit == PIXEL else {}
        return {f"{axis.lower()}origin": -at for axis, at in origin.items()}, {}
    if unit != PIXEL and not 1e-6 < volume.voxel_size["X"] < 1e6:  # TIFF's fractions have 32 bits.
        width = volume.voxel_size_in("nm")["X"]
        unit = min(NANOMETRES, key=lambda each: abs(math.log(width / NANOMETRES[each])))
    sizes = converted(volume.voxel_size, volume.unit, unit)
    # The description is ASCII.
    entries: dict[str, Any] = {"unit": {"µm": "micron", "Å": "angstrom"}.get(unit, unit)}
    if unit == PIXEL and volume.is_as_read:  # Such as 1/nm, which is no length.
        entries["unit"] = volume.source.metadata.get("imagej", {}).get("unit", unit)
    if "Z" in sizes:
        entries["spacing"] = sizes["Z"]
    for axis, at in converted(volume.origin, volume.unit, unit).items():
        entries[f"{axis.lower()}origin"] = -at / sizes.get(axis, 1)
    return entries, {"resolution": (1 / sizes["X"], 1 / sizes["Y"]), "resolutionunit": "NONE"}


def _info(volume: Volume, former: str, notes: str) -> str:
    """What Image > Show Info shows."""
    shown = [records.without(step, "plan") for step in volume.history]
    steps = [f"{records.KEY} = {records.as_text(step)}" for step in shown]
    former = re.sub(rf"(?m)^{records.KEY} = .*\n?", "", former).rstrip("\n")
    return "\n".join(filter(None, [former, notes, *steps]))
