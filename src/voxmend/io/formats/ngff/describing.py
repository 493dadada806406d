"""The NGFF metadata of an output."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from voxmend.io import records
from voxmend.io.arrays import Array
from voxmend.io.formats.ngff import pyramid
from voxmend.io.formats.ngff.multiscales import UNCALIBRATED
from voxmend.io.units import LONG_NAMES
from voxmend.io.volume import Volume

_AXIS_TYPES = {"T": "time", "C": "channel", "S": "channel", **dict.fromkeys("ZYX", "space")}
# Attributes that are not copied, because they describe the source's layout or its other nodes.
_LEFT_BEHIND = ("multiscales", "version", "ome", "labels", "image-label", "bioformats2raw.layout")
_COLOURS = ("00FFFF", "FF00FF", "FFFF00", "00FF00", "FF0000", "0000FF")


def attributes_of(volume: Volume, axes: str, version: str, coarsest: Array) -> dict[str, Any]:
    kept = volume.source.metadata.get("ngff", {})
    group = kept.get("group", {})
    others = {k: v for k, v in (group | group.get("ome", {})).items() if k not in _LEFT_BEHIND}
    named = {key: value for key, value in kept.get("multiscale", {}).items() if key == "name"}
    ome: dict[str, Any] = {"multiscales": [named | _multiscale(volume, axes)]}
    omero = others.pop("omero", {})
    if volume.is_as_read and omero:
        # Real stores often lack the colour or the window that the standard demands.
        stated = omero.get("channels", [])
        shown = _channels(volume, [""] * len(stated), axes, coarsest)
        ome["omero"] = omero | {"channels": [a | b for a, b in zip(shown, stated, strict=True)]}
    elif volume.channel_names:
        ome["omero"] = {"channels": _channels(volume, volume.channel_names, axes, coarsest)}
    own = {
        UNCALIBRATED: "".join(axis for axis in "ZYX" if axis not in volume.voxel_size),
        records.KEY: json.loads(records.as_text(records.record_of(volume))),
    }
    if version == "0.4":
        ome["multiscales"][0]["version"] = version
        return others | ome | own
    return others | {"ome": {"version": version, **ome}} | own


def _multiscale(volume: Volume, axes: str) -> dict[str, Any]:
    described = {
        axis: {"name": axis.lower(), "type": _AXIS_TYPES.get(axis, "other")} for axis in axes
    }
    for axis in described.keys() & {*volume.voxel_size, *volume.origin}:
        if volume.unit in LONG_NAMES:
            described[axis]["unit"] = LONG_NAMES[volume.unit]
    steps, starts = dict(volume.voxel_size), dict(volume.origin)
    if volume.is_as_read and (time := volume.source.metadata.get("ngff", {}).get("time")):
        # Keep the source's own time unit, even if it has none.
        described["T"] |= {"unit": time["axis"]["unit"]} if time["axis"].get("unit") else {}
        steps["T"] = time["scale"]
        starts |= {"T": time["start"]} if time["start"] else {}
    elif volume.time_step:
        described["T"]["unit"], steps["T"] = "second", volume.time_step
    scale = np.array([steps.get(axis, 1.0) for axis in axes])
    start = np.array([starts.get(axis, 0.0) for axis in axes])
    datasets = []
    for level, shrinking in enumerate(shrinkings := pyramid.shrinkings(volume)):
        factors = np.array([shrinking.get(axis, 1) for axis in axes])
        transforms = [{"type": "scale", "scale": (scale * factors).tolist()}]
        if starts or level:  # Coordinates refer to voxel centres.
            centre = start + scale * (factors - 1) / 2
            transforms.append({"type": "translation", "translation": centre.tolist()})
        datasets.append({"path": str(level), "coordinateTransformations": transforms})
    method = {"type": "mean"} if len(shrinkings) > 1 else {}
    return {"axes": list(described.values()), "datasets": datasets, **method}


def _channels(
    volume: Volume, names: Sequence[str], axes: str, coarsest: Array
) -> list[dict[str, Any]]:
    """Return the `omero` channels. NGFF stores a name only with a colour and a display range."""
    channels = []
    for index, name in enumerate(names):
        middle = {"C": index % volume.sizes.get("C", 1), "Y": slice(None), "X": slice(None)}
        key = tuple(
            middle.get(axis, size // 2) for axis, size in zip(axes, coarsest.shape, strict=True)
        )
        values = np.asarray(coarsest[key], float)
        finite = values[np.isfinite(values)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        limits = np.iinfo(volume.dtype) if volume.dtype.kind in "iu" else None
        window = {"start": low, "end": high if high > low else low + 1}
        window |= (
            {"min": limits.min, "max": limits.max} if limits else {"min": low, "max": window["end"]}
        )
        colour = _COLOURS[index % len(_COLOURS)] if len(names) > 1 else "FFFFFF"
        channels.append({"label": name, "color": colour, "window": window})
    return channels
