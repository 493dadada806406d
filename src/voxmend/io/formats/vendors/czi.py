"""Zeiss's CZI, through its maker's pylibCZIrw. Each scene is an image."""

import itertools
import math
import struct
import threading
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from voxmend.errors import VoxmendError, require_package
from voxmend.io.arrays import LazyArray, Region, extent
from voxmend.io.formats.vendors.planes import axis_letters
from voxmend.io.headers import parse_xml, unknown_version
from voxmend.io.location import Location
from voxmend.io.plane_values import with_times
from voxmend.io.volume import Source, Volume

# From the slowest axis: blocks, views, illuminations, rotations, phases, time, channels and depth.
_DIMENSIONS = "BVIRHTCZ"
_VERSION_OFFSET = 32
_FLAT = "flat"
"""The name, as in `file.czi:/0/flat`, that reads overlapping tiles as one image."""
_DTYPES = {"8": "u1", "24": "u1", "16": "u2", "48": "u2", "32Float": "f4", "96Float": "f4"}

_Tiles = dict[tuple[int, ...], list[tuple[int, ...]]]
"""For each plane, the x, y, width and height of its tiles."""


class _Scene(LazyArray):
    """One scene of a CZI. Only the requested rectangle is read, since a mosaic can be huge."""

    def __init__(self, file: Any, scene: int | None, box: Any, found: dict[str, list[int]]) -> None:
        self.file, self.scene, self.box = file, scene, box
        self.first = {name: indices[0] for name, indices in found.items()}
        self.along = along = {name: indices for name, indices in found.items() if len(indices) > 1}
        self.kinds = {channel: file.get_channel_pixel_type(channel) for channel in found["C"]}
        kinds = set(self.kinds.values())
        if unread := [kind for kind in kinds if kind.lstrip("GrayBg") not in _DTYPES]:
            raise VoxmendError(
                f"Its pixels have the type {unread[0]}, which voxmend does not read."
            )
        self.is_coloured = any(kind.startswith("Bgr") for kind in kinds)
        if self.is_coloured and len(kinds) > 1:
            raise VoxmendError("Grey and coloured channels cannot be one image. Split them in ZEN.")
        dtype = np.result_type(*(_DTYPES[kind.lstrip("GrayBg")] for kind in kinds))
        super().__init__([*map(len, along.values()), box.h, box.w, *[3] * self.is_coloured], dtype)
        self.lock = threading.Lock()

    def read(self, region: Region) -> np.ndarray:
        rows, columns, *colours = region[len(self.along) :]
        roi = self.box.x + columns.start, self.box.y + rows.start, *extent((columns, rows))
        outer = (each[part] for each, part in zip(self.along.values(), region, strict=False))
        places = [
            self.first | dict(zip(self.along, at, strict=True)) for at in itertools.product(*outer)
        ]
        with self.lock:
            planes = [
                self.file.read(roi, place, self.scene, pixel_type=self.kinds[place["C"]])
                for place in places
            ]
        rgb = np.stack(planes)[..., ::-1]
        return rgb[..., colours[0] if colours else 0].reshape(extent(region))


def read(location: Location, resources: ExitStack) -> Volume:
    require_package("pylibCZIrw")
    from pylibCZIrw import czi

    with location.path.open("rb") as stream:
        major, minor = struct.unpack_from("<2i", stream.read(_VERSION_OFFSET + 8), _VERSION_OFFSET)
    if major != 1:
        raise unknown_version("CZI", f"{major}.{minor}", "version 1")
    file = resources.enter_context(czi.open_czi(str(location.path)))
    metadata = parse_xml(file.raw_metadata or "<none/>")
    boxes = file.scenes_bounding_rectangle_no_pyramid or {
        None: file.total_bounding_rectangle_no_pyramid
    }
    scenes = [_described(metadata, f".//Scenes/Scene[@Index='{number}']") for number in boxes]
    is_flat = location.inner.rpartition("/")[2] == _FLAT
    asked = location.inner.removesuffix(_FLAT).rstrip("/") if is_flat else location.inner
    titles = [each.get("Name", "") for each in scenes]
    index = Location(location.path, asked).choose_numbered("scenes", titles)
    scene, box = list(boxes.items())[index]

    tiles = _tiles_in_planes(file, scene)
    found, warnings = _complete_part(location, tiles)
    if not is_flat and any(map(_overlap, set(map(tuple, tiles.values())))):
        raise VoxmendError(
            f"{location} is a mosaic of tiles that overlap, and in one image only the top one "
            "would be kept. Stitch and fuse them in ZEN. If they already lie in their right "
            f"places, read them as they are with {location.at(f'{index}/{_FLAT}')}"
        )
    array = _Scene(file, scene, box, found)
    sizes = {
        a: float(metadata.findtext(f".//Scaling//Distance[@Id='{a}']/Value") or 0) * 1e6
        for a in "ZYX"
    }
    channels = metadata.findall(".//Information/Image/Dimensions/Channels/Channel")
    # A file that was split off may describe only its own channels, or still all of them.
    if len(channels) != len(found["C"]):
        channels = [channels[c] for c in found["C"] if c < len(channels)]
    volume = Volume(
        array,
        axis_letters(array.along, {axis: axis for axis in "TCZ"}) + "YX" + "S" * array.is_coloured,
        sizes,
        "µm",
        origin=_origin(scenes[index], box, sizes),
        time_step=float(metadata.findtext(".//Dimensions/T/Positions/Interval/Increment") or 0),
        channel_names=tuple(channel.get("Name", "") for channel in channels),
        source=Source(warnings=warnings),
    )
    offsets = (metadata.findtext(".//Dimensions/T/Positions/List/Offsets") or "").split()
    return with_times(volume, [float(offsets[t]) for t in found["T"] if t < len(offsets)], "T")


def _complete_part(
    location: Location, tiles: _Tiles
) -> tuple[dict[str, list[int]], tuple[str, ...]]:
    """Return the indices of the complete part along each axis, and any warnings.

    pylibCZIrw would silently read missing planes as zeros.
    """
    found = {name: sorted({plane[n] for plane in tiles}) for n, name in enumerate(_DIMENSIONS)}
    for name in "TZ":  # A gap along these axes would shift all later planes.
        found[name] = list(range(found[name][0], found[name][-1] + 1))
    total, most = math.prod(map(len, found.values())), max(map(len, tiles.values()))
    times = [plane[_DIMENSIONS.index("T")] for plane, each in tiles.items() if len(each) == most]
    if len(times) == total:
        return found, ()
    *earlier, last = found["T"]
    if earlier and len(times) - times.count(last) == total - total // len(found["T"]):
        warning = f"{location} was stopped within its last time point, which is left out."
        return found | {"T": earlier}, (warning,)
    raise VoxmendError(
        f"{location} lacks {total - len(times)} of its {total} planes, or tiles of them. Save the "
        "channels, slices and time points that are complete with ZEN's Create Image Subset."
    )


def _overlap(tiles: Sequence[tuple[int, ...]]) -> bool:
    starts, sizes = np.hsplit(np.array(tiles), 2)
    stops = starts + sizes
    return any(
        ((start < stops) & (starts < stop)).all(axis=1).sum() > 1
        for start, stop in zip(starts, stops, strict=True)
    )


def _described(metadata: Element, path: str) -> Element:
    return next(metadata.iterfind(path), Element("none"))


def _tiles_in_planes(file: Any, scene: int | None) -> _Tiles:
    """Return the tiles of each plane, under the plane's stored indices.

    pylibCZIrw assumes that every axis starts at 0, which is false in a file split from another.
    """
    tiles: _Tiles = defaultdict(list)

    def count(_: int, block: Any) -> bool:
        place = block.coordinate.to_dict()
        if place.get("S", scene) == scene:
            box, plane = block.logicalRect, tuple(place.get(name, 0) for name in _DIMENSIONS)
            tiles[plane].append((box.x, box.y, box.w, box.h))
        return True

    file.enumerate_subblocks_subset(count, only_layer0=True)
    return tiles


def _origin(scene: Element, box: Any, sizes: dict[str, float]) -> dict[str, float]:
    """Return a scene's corner, from the stage position of its centre or from its pixel offset."""
    if centre := scene.findtext("CenterPosition"):
        x, y = map(float, centre.split(",")[:2])
        return {"Y": y - box.h * sizes["Y"] / 2, "X": x - box.w * sizes["X"] / 2}
    is_placed = (box.x or box.y) and sizes["X"]
    return {"Y": box.y * sizes["Y"], "X": box.x * sizes["X"]} if is_placed else {}
