"""ImageJ's metadata: a description of `key=value` lines, and a tag of labels, LUTs and ROIs."""

import math
import re
from collections.abc import Mapping
from typing import Any

import tifffile
from tifffile import TiffPage

from voxmend.io import records
from voxmend.io.formats.tiff.calibration import FINEST_PRINTER_DPI, Calibration, pixel_size
from voxmend.io.plane_values import LABEL, rearranged
from voxmend.io.units import INCH, NANOMETRES, PIXEL, converted, seconds, split_steps, unit_named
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
_OF_THE_VALUES = re.compile(r"cf|c\d+|vunit|zeroclip")
_OF_THE_PLANES = {"finterval", "tunit", "mode", *_TAGGED[1:]}


def is_signed(metadata: Mapping[str, Any]) -> bool:
    """Return whether the values are int16, which ImageJ stores as uint16 with an offset."""
    return all(metadata.get(key) == value for key, value in _SIGNED.items())


def without_sign(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """Remove that offset from the metadata. ImageJ adds it again when it opens an int16 file."""
    return {key: value for key, value in metadata.items() if key not in (*_SIGNED, "vunit")}


def value_scale(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """Return the value calibration set by Analyze > Calibrate: function, coefficients and unit."""
    return {key: value for key, value in metadata.items() if _OF_THE_VALUES.fullmatch(key)}


def calibration(metadata: Mapping[str, Any], page: TiffPage, implies_step: bool) -> Calibration:
    """Return the calibration in ImageJ's metadata.

    With `implies_step`, a missing Z step is taken as 1, because ImageJ does not write that value.
    """
    units = {axis: metadata.get(f"{axis.lower()}unit", metadata.get("unit")) for axis in "ZYX"}
    steps = pixel_size(page) if "unit" in metadata else {}
    # ImageJ takes a printer's resolution for a pixel size, and saves it as one.
    is_coarse = steps.get("X", 1) * FINEST_PRINTER_DPI >= 1
    doubted = [axis for axis in "ZYX" if units[axis] == INCH and is_coarse]
    if "unit" in metadata:
        has_step = "zunit" in metadata or (unit_named(units["Z"]) != PIXEL and "Z" not in doubted)
        steps["Z"] = abs(metadata.get("spacing", implies_step * has_step))
    stated = {axis: (step, _unescaped(units[axis])) for axis, step in steps.items()}
    sizes, unit, others = split_steps(stated, doubted)
    origin = {
        axis: -metadata[key] * (sizes.get(axis) or 1)  # The key is the pixel index of coordinate 0.
        for axis in "ZYX"
        if (key := f"{axis.lower()}origin") in metadata
    }
    interval, time_unit = metadata.get("finterval", 0), _unescaped(metadata.get("tunit", "s"))
    if (step := seconds(interval, time_unit)) is None:
        others["T"] = interval, time_unit
    names = _channel_names(metadata)
    return Calibration(sizes, unit, origin, time_step=step, channel_names=names, other_steps=others)


def plane_labels(metadata: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """Return the labels of the planes, unless they only name the channels."""
    labels = metadata.get("Labels", [])
    labels = [labels] if isinstance(labels, str) else labels
    return {LABEL: tuple(labels)} if any(labels) and not _channel_names(metadata) else {}


def _escaped(text: str) -> str:
    """Escape non-ASCII characters as ImageJ does in its description."""
    return re.sub(r"[^ -~]", lambda letter: f"\\u{ord(letter[0]):04X}", text)


def _unescaped(text: object) -> str:
    return re.sub(r"\\u([\dA-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(text))


def _channel_names(metadata: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the plane labels as channel names, if they repeat at each depth and time point."""
    labels, count = metadata.get("Labels", []), metadata.get("channels", 1)
    labels = [label.partition("\n")[0] for label in labels] if isinstance(labels, list) else []
    is_repeated = labels == labels[:count] * (len(labels) // count)
    return tuple(labels[:count]) if is_repeated and count > 1 else ()


def can_hold(volume: Volume) -> bool:
    """Return whether ImageJ can open the volume, once its axes are in ImageJ's order."""
    ahead, _, behind = volume.axes.partition("YX")
    is_rgb = behind == "S" and volume.shape[-1] == 3 and volume.dtype == "uint8"
    is_known = all(axis in "TZC" or volume.sizes[axis] == 1 for axis in ahead)
    return is_known and (is_rgb or not behind) and volume.dtype.name in _DTYPES


def description_and_tags(volume: Volume, notes: str) -> tuple[str, list[Any], dict[str, Any]]:
    """Return ImageJ's description, its extra tags, and tifffile's options for the resolution."""
    kept = volume.source.metadata.get("imagej", {})
    outdated = _OF_THE_LAYOUT | _OF_THE_SCALE | (set() if volume.is_as_read else _OF_THE_PLANES)
    entries = {key: value for key, value in kept.items() if key not in outdated}
    scale, options = _scale(volume)
    entries = {key: value for key, value in entries.items() if key not in value_scale(kept)}
    entries |= scale | {
        key: _escaped(each) if isinstance(each, str) else each
        for key, each in volume.value_scale.items()
    }
    if volume.time_step and "finterval" not in entries:
        entries["finterval"] = volume.time_step
    elif (interval := volume.other_steps.get("T")) and interval[1]:
        entries |= {"finterval": interval[0], "tunit": _escaped(interval[1])}
    shape = [volume.sizes.get(axis, 1) for axis in ORDER]
    if LABEL in volume.plane_values:
        planes = dict(zip("TZC", shape, strict=False))
        labels = rearranged(volume.plane_values, volume.plane_sizes, planes)[LABEL]
        entries.setdefault("Labels", [label or "" for label in labels])
    if volume.channel_names:
        entries.setdefault("Labels", list(volume.channel_names) * math.prod(shape[:2]))
    entries["Info"] = _info(volume, entries.get("Info", ""), notes)
    tagged = {key: value for key in _TAGGED if len(value := entries.pop(key, ""))}
    entries = {key: value for key, value in entries.items() if key not in ("axes", "rgb")}
    description = tifffile.imagej_description(shape, ORDER, rgb=shape[-1] == 3, **entries)
    return description, list(tifffile.imagej_metadata_tag(tagged, "<")), options


def _scale(volume: Volume) -> tuple[dict[str, Any], dict[str, Any]]:
    unit = volume.unit
    if not {"Y", "X"} <= {*volume.voxel_size, *volume.other_steps}:
        origin = volume.origin if unit == PIXEL else {}
        return {f"{axis.lower()}origin": -at for axis, at in origin.items()}, {}
    # TIFF stores the resolution as a fraction of 32-bit integers, so choose a unit in which it
    # fits.
    if unit != PIXEL and not 1e-6 < volume.voxel_size.get("X", 1) < 1e6:
        width = volume.voxel_size_in("nm")["X"]
        unit = min(NANOMETRES, key=lambda each: abs(math.log(width / NANOMETRES[each])))
    sizes = converted(volume.voxel_size, volume.unit, unit)
    spelling = {"µm": "micron", "Å": "angstrom"}.get(unit, unit)
    steps = {axis: (size, spelling) for axis, size in sizes.items()} | dict(volume.other_steps)
    entries: dict[str, Any] = {"unit": _escaped(steps["X"][1])}
    for axis in "YZ":
        if axis in steps and steps[axis][1] != steps["X"][1]:
            entries[f"{axis.lower()}unit"] = _escaped(steps[axis][1])
    if "Z" in steps:
        entries["spacing"] = steps["Z"][0]
    for axis, at in converted(volume.origin, volume.unit, unit).items():
        entries[f"{axis.lower()}origin"] = -at / sizes.get(axis, 1)
    return entries, {
        "resolution": (1 / steps["X"][0], 1 / steps["Y"][0]),
        "resolutionunit": "INCH" if steps["X"][1] == steps["Y"][1] == INCH else "NONE",
    }


def _info(volume: Volume, former: str, notes: str) -> str:
    """Return the text for ImageJ's Image > Show Info, with the notes and the history."""
    shown = [records.without(step, "plan") for step in volume.history]
    steps = [f"{records.KEY} = {records.as_text(step)}" for step in shown]
    former = re.sub(rf"(?m)^{records.KEY} = .*\n?", "", former).rstrip("\n")
    return "\n".join(filter(None, [former, notes, *steps]))
