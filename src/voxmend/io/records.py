"""voxmend's record in an output: its history, and metadata for which its format has no field."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from voxmend.errors import VoxmendError
from voxmend.io.plane_values import rearranged
from voxmend.io.units import converted
from voxmend.io.volume import Volume

FORMAT_VERSION = 1
KEY = "voxmend"
"""The name of the record among a file's attributes."""

Record = Mapping[str, Any]

_PLACE = ("voxel_size", "unit", "origin", "tile_origins")
CARRIED = ("value_scale", "other_steps", "plane_values")
"""The fields of a Volume for which most formats have no place."""
_FIELDS = (*_PLACE, "time_step", "channel_names", "history", *CARRIED)


def record_of(volume: Volume) -> dict[str, Any]:
    stated = {name: value for name in _FIELDS if (value := getattr(volume, name))}
    return {"format_version": FORMAT_VERSION, "axes": volume.axes, "shape": volume.shape, **stated}


def without(step: Record, *keys: str) -> dict[str, Any]:
    """Return a step of a history without some keys, also in the steps that it lists."""
    kept = {key: value for key, value in step.items() if key not in keys}
    if isinstance(inner := kept.get("steps"), list):
        kept["steps"] = [without(each, *keys) if isinstance(each, dict) else each for each in inner]
    return kept


def as_text(value: object) -> str:
    """Return compact JSON in ASCII, which every format can hold."""
    return json.dumps(value, separators=(",", ":"), default=dict)


def parsed(stored: object) -> Record:
    """Parse a stored record. Return an empty one if this release does not understand it."""
    try:
        record: Any = json.loads(stored) if isinstance(stored, str | bytes) else stored
    except (ValueError, RecursionError):
        return {}
    is_known = isinstance(record, dict) and record.get("format_version") == FORMAT_VERSION
    return record if is_known else {}


def completed(volume: Volume, record: Record) -> Volume:
    """Add the metadata in a record to a volume.

    The format's own fields take priority, because other programs edit only those.
    """
    try:
        volume = replace(volume, history=tuple(map(dict, record.get("history", ()))))
        if not describes(record, volume):
            return volume
        stated = {name: record[name] for name in _FIELDS if name in record}
        stated["plane_values"] = _plane_values(record, volume)
        recorded = Volume(volume.array, volume.axes, **stated)
    except (VoxmendError, AttributeError, LookupError, TypeError, ValueError):
        return volume
    volume = replace(
        volume,
        value_scale=volume.value_scale or recorded.value_scale,
        other_steps={**recorded.other_steps, **volume.other_steps},
        plane_values={**recorded.plane_values, **volume.plane_values},
    )
    lacking = [name for name in ("time_step", "channel_names") if not getattr(volume, name)]
    taken = [*lacking, *(_PLACE if _has_same_geometry(volume, recorded) else ())]
    return replace(volume, **{name: getattr(recorded, name) for name in taken})


def _plane_values(record: Record, volume: Volume) -> Record:
    """Return the record's plane values in the volume's order, since formats may reorder axes."""
    if not (values := record.get("plane_values")):
        return {}
    sizes = dict(zip(record["axes"].partition("YX")[0], record["shape"], strict=False))
    if any(volume.sizes.get(axis, 1) != size for axis, size in sizes.items()):
        return values  # The axes were renamed, so the planes are still in the recorded order.
    return rearranged(values, sizes, volume.plane_sizes)


def describes(record: Record, volume: Volume) -> bool:
    """Return whether a record fits a volume's shape.

    It may not, because programs that crop or reshape an image can copy its attributes unchanged.
    """
    stored, found = (
        [n for n in shape if n != 1] for shape in (record.get("shape", ()), volume.shape)
    )
    return sorted(stored) == sorted(found) and "shape" in record


def _has_same_geometry(volume: Volume, recorded: Volume) -> bool:
    for name in ("voxel_size", "origin"):
        exact = converted(getattr(recorded, name), recorded.unit, volume.unit)
        for axis, stated in getattr(volume, name).items():
            if not math.isclose(stated, exact.get(axis, 0), rel_tol=1e-5):
                return False
    return True
