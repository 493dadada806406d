"""Reading Zarr, in a folder or a ZIP archive."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import ZipStore

from voxmend.errors import VoxmendError
from voxmend.io import records
from voxmend.io.attributes import volume_from_attributes
from voxmend.io.location import Location, is_zarr
from voxmend.io.units import LONG_NAMES, PIXEL, convert, seconds, unit_named
from voxmend.io.volume import Source, Volume, with_declared_axes

UNCALIBRATED = "voxmend_uncalibrated_axes"
"""NGFF needs a scale for every axis, so it cannot tell a spacing of 1 from an unknown one."""


@dataclass(frozen=True)
class _Tree:
    """Nodes are named by a `Path`, or by a `zipfile.Path` in the archive that `store` holds."""

    store: ZipStore | None = None

    def open(self, place: Any) -> Any:
        if self.store is None:
            return zarr.open(place, mode="r")
        return zarr.open(self.store, path=place.at.strip("/"), mode="r")

    def image_names(self, place: Any, prefix: str = "") -> Iterator[str]:
        for child in sorted(filter(is_zarr, place.iterdir()), key=str):
            node = self.open(child)
            if isinstance(node, zarr.Group) and not multiscales(node):
                yield from self.image_names(child, f"{prefix}{child.name}/")
            elif isinstance(node, zarr.Group) or node.ndim >= 2:
                yield prefix + child.name

    def ancestors(self, place: Any) -> Iterator[tuple[Any, str]]:
        """The nearest groups, each with the path from there."""
        path = ""
        for _ in range(2):
            if self.store is not None and not place.at:
                return
            place, path = place.parent, f"{place.name}/{path}".rstrip("/")
            if is_zarr(place):
                yield self.open(place), path


def read(location: Location, resources: ExitStack) -> Volume:
    tree, root = _Tree(), location.path.absolute()
    if root.is_file():
        tree = _Tree(resources.enter_context(ZipStore(root, mode="r")))
        root = _root_in(resources.enter_context(zipfile.ZipFile(root)), location)
    place = root / location.inner if location.inner else root
    node = tree.open(place) if is_zarr(place) else None
    if node is None or (isinstance(node, zarr.Group) and not multiscales(node)):
        # The images under a group that was named, or else all.
        under = (root, "") if node is None or not location.inner else (place, f"{location.inner}/")
        names = list(tree.image_names(*under))
        place = root / (location if node is None else Location(location.path)).choose(
            "images", names
        )
        node = tree.open(place)
    if isinstance(node, zarr.Group):
        place = place / str(multiscales(node)[0]["datasets"][0]["path"])
    return _read_array(tree, place, location)


def _root_in(archive: zipfile.ZipFile, location: Location) -> Any:
    """An archive holds either a store's contents or its folder."""
    root: Any = zipfile.Path(archive)
    stores = [root] if is_zarr(root) else list(filter(is_zarr, root.iterdir()))
    if len(stores) != 1:
        raise VoxmendError(f"{location.path} is an archive, but not of one Zarr store. Unpack it.")
    return stores[0]


def multiscales(group: Any) -> list[dict[str, Any]]:
    attributes = group.attrs.asdict()
    return list(attributes.get("ome", attributes).get("multiscales", []))


def _read_array(tree: _Tree, place: Any, location: Location) -> Volume:
    array = tree.open(place)
    if "pickle" in str({**array.metadata.to_dict(), "attributes": None}).lower():
        raise VoxmendError(
            f"{location} is stored with pickle, which can run code. Save it without."
        )
    for group, path in tree.ancestors(place):
        for multiscale in multiscales(group):
            for level in multiscale["datasets"]:
                if Path(str(level["path"])) == Path(path):
                    return _with_ngff(array, group.attrs.asdict(), multiscale, level)
    names = getattr(array.metadata, "dimension_names", None)
    return volume_from_attributes(
        array, ({"axis_names": names} if names else {}) | array.attrs.asdict()
    )


def _with_ngff(
    array: zarr.Array, attributes: dict[str, Any], multiscale: dict[str, Any], level: dict[str, Any]
) -> Volume:
    # Before 0.4 an axis was a bare name, and before 0.3 they were always the same five.
    stated = multiscale.get("axes", "tczyx"[-array.ndim :])
    named = [{"name": axis} if isinstance(axis, str) else axis for axis in stated]
    axes = {_letter(axis): axis for axis in named}
    scale, shift = _transform(array.ndim, level, multiscale)
    steps, starts = (dict(zip(axes, each.tolist(), strict=True)) for each in (scale, shift))
    units = {letter: unit_named(axes[letter].get("unit")) for letter in axes if letter in "ZYX"}
    unit, unknown = units["X"], str(attributes.get(UNCALIBRATED, ""))
    sizes = {a: convert(steps[a], units[a], unit) for a in units if a not in unknown}
    if unit not in LONG_NAMES and set(sizes.values()) <= {1}:
        sizes = {}
    if unit != PIXEL and units.get("Z") == PIXEL and sizes.get("Z") == 1:
        del sizes["Z"]
    is_placed = any("translation" in each for each in _transforms(level, multiscale))
    ome = attributes.get("ome", attributes)
    time = {"axis": axes["T"], "scale": steps["T"], "start": starts["T"]} if "T" in axes else None
    kept = {"group": attributes, "multiscale": multiscale, "time": time}
    volume = with_declared_axes(
        array,
        "".join(axes),
        sizes,
        unit,
        {a: convert(starts[a], units[a], unit) for a in units if is_placed},
        time_step=seconds(steps.get("T", 0), axes.get("T", {}).get("unit")),
        channel_names=[each.get("label") for each in ome.get("omero", {}).get("channels", [])],
        source=Source(metadata={"ngff": kept, "attributes": array.attrs.asdict()}),
    )
    return records.completed(volume, records.parsed(attributes.get(records.KEY)))


def _letter(axis: dict[str, Any]) -> str:
    letter = axis["name"][0].upper()
    by_type = {"time": "T", "channel": "S" if axis["name"] == "s" else "C"}
    return by_type.get(axis.get("type", ""), letter)


def _transforms(*owners: dict[str, Any]) -> list[dict[str, Any]]:
    return [each for owner in owners for each in owner.get("coordinateTransformations", [])]


def _transform(ndim: int, *owners: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The scale and then the shift that all of theirs come to."""
    scale, shift = np.ones(ndim), np.zeros(ndim)
    for transform in _transforms(*owners):
        factor = np.array(transform.get("scale", 1))
        scale, shift = scale * factor, shift * factor + transform.get("translation", 0)
    return scale, shift
