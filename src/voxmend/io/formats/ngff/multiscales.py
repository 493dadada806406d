"""The NGFF metadata of an input, which may be a Zarr store or an N5 container."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from voxmend.errors import VoxmendError
from voxmend.io import records
from voxmend.io.arrays import Array
from voxmend.io.headers import unknown_version
from voxmend.io.plane_values import TIME, with_times
from voxmend.io.units import PIXEL, convert, seconds, split_steps, unit_named
from voxmend.io.volume import Source, Volume, with_declared_axes

UNCALIBRATED = "voxmend_uncalibrated_axes"
"""The attribute that lists axes of unknown spacing, since NGFF must give each a scale such as 1."""

Node = Mapping[str, Any]

# This also matches drafts, such as 0.5-dev.
_KNOWN_VERSION = re.compile(r"0\.([1-6])(?!\d)")
_OF_SEVERAL_FIELDS = {"plate", "well", "bioformats2raw.layout"}


def multiscales(attributes: Node) -> list[dict[str, Any]]:
    """Return the pyramids that a group's attributes describe. An unknown version is refused."""
    ome = _ome(attributes)
    if "ome" in attributes:
        _minor_version(ome)
    found = list(ome.get("multiscales", []))
    for multiscale in found:
        _minor_version(multiscale)
    return found


def holds_fields(attributes: Node) -> bool:
    """Return whether a group is a plate, a well or a converted series of fields of view."""
    return not _OF_SEVERAL_FIELDS.isdisjoint(_ome(attributes))


def level_volume(
    array: Array, own: Node, group: Node, path: str, *, is_n5: bool = False
) -> Volume | None:
    """Return an array as a level of a group's pyramid, or None if it is no such level.

    Args:
        array: The array's values.
        own: The array's attributes.
        group: The attributes of a group above it.
        path: The array's path relative to that group.
        is_n5: Whether it is an N5 array, which has X last even if the metadata lists it first.
    """
    levels = ((each, level) for each in multiscales(group) for level in each["datasets"])
    if not (found := [pair for pair in levels if Path(str(pair[1]["path"])) == Path(path)]):
        return None
    multiscale, level = found[0]
    named, transforms = _axes_and_transforms(len(array.shape), group, multiscale, level)
    order = -1 if is_n5 and _letter(named[0]) == "X" else 1
    named = named[::order]
    axes = {_letter(axis): axis for axis in named}
    if not len(axes) == len(named) == len(array.shape):
        raise ValueError(f"it names {len(axes)} different axes for an array of {len(array.shape)}")
    if not {"Y", "X"} <= axes.keys():
        names = ", ".join(axis["name"] for axis in named)
        raise VoxmendError(f"Its axes are named {names}, and voxmend needs y and x among them.")
    scale, shift = _combined(len(axes), transforms)
    steps, starts = (
        dict(zip(axes, each[::order].tolist(), strict=True)) for each in (scale, shift)
    )
    units = {letter: unit_named(axes[letter].get("unit")) for letter in axes if letter in "ZYX"}
    known = [axis for axis in units if axis not in str(group.get(UNCALIBRATED, ""))]
    sizes, unit, others = split_steps({a: (steps[a], axes[a].get("unit")) for a in known})
    unit = unit if sizes else units["X"]
    if unit == PIXEL and set(sizes.values()) <= {1}:
        sizes = {}
    time_unit = axes.get("T", {}).get("unit")
    if not (time_step := seconds(steps.get("T", 0), time_unit)) and steps.get("T", 1) != 1:
        others["T"] = steps["T"], time_unit or ""
    if unit != PIXEL and units.get("Z") == PIXEL and sizes.get("Z") == 1:
        del sizes["Z"]
    is_placed = any("translation" in each for each in transforms)
    time = {"axis": axes["T"], "scale": steps["T"], "start": starts["T"]} if "T" in axes else None
    kept = {"group": group, "multiscale": multiscale, "time": time}
    channels = _ome(group).get("omero", {}).get("channels", [])
    volume = with_declared_axes(
        array,
        "".join(axes),
        sizes,
        unit,
        {a: convert(starts[a], units[a], unit) for a in units if is_placed},
        time_step=time_step,
        other_steps=others,
        channel_names=[each.get("label") for each in channels],
        source=Source(metadata={"ngff": kept, "attributes": own}),
    )
    volume = records.completed(volume, records.parsed(group.get(records.KEY)))
    if time_step and (start := seconds(starts["T"], time_unit)) and TIME not in volume.plane_values:
        volume = with_times(volume, [start + n * time_step for n in range(volume.sizes["T"])], "T")
        # Keep the exact step, free of rounding errors.
        volume = replace(volume, time_step=time_step)
    return volume


def _ome(attributes: Node) -> Node:
    return ome if isinstance(ome := attributes.get("ome"), Mapping) else attributes


def _minor_version(node: Node) -> int:
    """Return the minor version, such as 4 for 0.4, or 0 if no version is stated."""
    if (version := node.get("version")) is None:
        return 0
    if not (known := _KNOWN_VERSION.match(str(version))):
        raise unknown_version("OME-Zarr", version, "0.1 to 0.6")
    return int(known[1])


def _axes_and_transforms(
    ndim: int, group: Node, multiscale: Node, level: Node
) -> tuple[list[Node], list[Node]]:
    transforms = level.get("coordinateTransformations", [])
    if systems := multiscale.get("coordinateSystems"):
        # Since 0.6, a level's transforms map to the image's own coordinate system. The pyramid's
        # transforms map on to other systems, such as an atlas, and are ignored.
        target = transforms[-1].get("output") if transforms else None
        name = target.get("name") if isinstance(target, Mapping) else target
        found = [each for each in systems if each["name"] == name or len(systems) == 1]
        if not found:
            raise ValueError(f"it has no coordinate system named {name}")
        return found[0]["axes"], list(_steps(transforms))
    if "axes" not in multiscale and _minor_version({**_ome(group), **multiscale}) > 2:
        raise ValueError("its OME-Zarr metadata names no axes")
    # Before 0.4 an axis was a bare name, and before 0.3 they were always the same five.
    stated = multiscale.get("axes", "tczyx"[-ndim:])
    named = [{"name": axis} if isinstance(axis, str) else axis for axis in stated]
    return named, [*_steps(transforms), *multiscale.get("coordinateTransformations", [])]


def _steps(transforms: Iterable[Node]) -> Iterator[Node]:
    for each in transforms:
        if (kind := each.get("type")) == "sequence":
            yield from _steps(each["transformations"])
        elif each.keys() & {"scale", "translation"}:
            yield each
        elif kind != "identity":
            raise VoxmendError(
                f"Its voxels are placed by a transform of the type '{kind}'. voxmend reads only a "
                "scale and a translation that are given as numbers."
            )


def _letter(axis: Node) -> str:
    letter = axis["name"][0].upper()
    by_type = {"time": "T", "channel": "S" if axis["name"] == "s" else "C"}
    return by_type.get(axis.get("type", ""), letter)


def _combined(ndim: int, transforms: Iterable[Node]) -> tuple[np.ndarray, np.ndarray]:
    """Combine transforms into one scale, followed by one shift."""
    scale, shift = np.ones(ndim), np.zeros(ndim)
    for transform in transforms:
        factor = np.array(transform.get("scale", 1))
        scale, shift = scale * factor, shift * factor + transform.get("translation", 0)
    return scale, shift
