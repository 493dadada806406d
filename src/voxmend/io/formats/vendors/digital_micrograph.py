"""Gatan's DM3 and DM4: a tree of tags, some of which are images.

voxmend has its own reader, because the libraries that read both formats are under the GPL.
"""

import math
import struct
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from voxmend.errors import VoxmendError
from voxmend.io.arrays import Array, Raw, require_bytes
from voxmend.io.headers import MAX_NESTING, unknown_version
from voxmend.io.location import Location
from voxmend.io.units import converted, linear_scale, seconds, split_steps, unit_named
from voxmend.io.volume import Volume

_GROUP, _STRUCT, _STRING, _ARRAY = 20, 15, 18, 20
_SIMPLE = {2: "i2", 3: "i4", 4: "u2", 5: "u4", 6: "f4", 7: "f8", 8: "u1", 9: "u1", 10: "i1"}
_SIMPLE |= {11: "i8", 12: "u8"}
_PIXELS = {1: "i2", 2: "f4", 6: "u1", 7: "i4", 9: "i1", 10: "u2", 11: "u4", 12: "f8", 14: "u1"}
_PIXELS |= {39: "i8", 40: "u8"}
_LONGEST_TEXT, _LONGEST_TYPE = 256, 2**16


@dataclass(frozen=True)
class _Values:
    """The offset and the size of an array in the file, in bytes."""

    offset: int
    size: int


class _Tags:
    """Reads the tree of tags.

    Its structure is big-endian, in words of 4 or 8 bytes. Its values have the file's own byte
    order.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        if (version := self.take(">I")) not in (3, 4):
            if version > 255:
                raise ValueError("it does not begin as a DM3 or DM4 file does")
            raise unknown_version("DigitalMicrograph's format", version, "3 and 4")
        self.word = ">I" if version == 3 else ">Q"
        self.take(self.word)
        self.order = "<" if self.take(">I") else ">"

    def take(self, layout: str) -> Any:
        if len(data := self.file.read(size := struct.calcsize(layout))) < size:
            raise EOFError("it ends within its tags")
        return struct.unpack(layout, data)[0]

    def group(self, depth: int = 0) -> dict[Any, Any]:
        """Read a group of tags into a dict, by name, or by number for tags without a name."""
        if depth > MAX_NESTING:
            raise ValueError(f"its tags are nested more than {MAX_NESTING} levels deep")
        self.file.read(2)
        tags = {}
        for number in range(self.take(self.word)):
            kind, name = self.take("B"), self.file.read(self.take(">H")).decode("latin-1")
            if self.word == ">Q":
                self.take(self.word)
            tags[name or number] = self.group(depth + 1) if kind == _GROUP else self.value()
        return tags

    def value(self) -> Any:
        if self.file.read(4) != b"%%%%":
            raise ValueError(f"there is no tag at byte {self.file.tell():,}")
        if not 0 < (count := self.take(self.word)) <= _LONGEST_TYPE:
            raise ValueError(f"the tag at byte {self.file.tell():,} has no type")
        kind, *about = [self.take(self.word) for _ in range(count)]
        if kind in _SIMPLE:
            dtype = np.dtype(self.order + _SIMPLE[kind])
            return np.frombuffer(self.file.read(dtype.itemsize), dtype).item()
        if kind == _ARRAY:
            size = _size(about[0], about[1:-1]) * about[-1]
        else:
            size = about[0] if kind == _STRING else _size(kind, about)
        values = _Values(self.file.tell(), size)
        self.file.seek(size, 1)
        return values

    def text(self, values: _Values | None) -> str:
        if values is None:
            return ""
        self.file.seek(values.offset)
        encoding = "utf-16-le" if self.order == "<" else "utf-16-be"
        return self.file.read(min(values.size, _LONGEST_TEXT)).decode(encoding, "replace")


def _size(kind: int, about: list[int]) -> int:
    """Return the size in bytes of a simple value or a struct.

    For a struct, `about` lists its name's length, its number of fields, and then each field's name
    length and type.
    """
    return sum(int(_SIMPLE[each][1]) for each in (about[3::2] if kind == _STRUCT else [kind]))


def read(location: Location, resources: ExitStack) -> Volume:
    tags = _Tags(file := resources.enter_context(location.path.open("rb")))
    root = tags.group()
    require_bytes(location.path, file.tell())
    previews = {each.get("ImageIndex") for each in root.get("Thumbnails", {}).values()}
    images = [each for n, each in enumerate(root["ImageList"].values()) if n not in previews]
    image = images[
        location.choose_numbered("images", [tags.text(each.get("Name")) for each in images])
    ]
    data = image["ImageData"]
    if data["DataType"] not in _PIXELS:
        raise VoxmendError(f"{location} holds complex or coloured values, and no grey image.")
    shape = list(data["Dimensions"].values())[::-1]
    array: Array = Raw(
        location.path, data["Data"].offset, shape, tags.order + _PIXELS[data["DataType"]]
    )
    if (needed := math.prod(shape) * array.dtype.itemsize) != data["Data"].size:
        raise ValueError(f"an image of {needed:,} bytes has {data['Data'].size:,}")
    scales = list(data.get("Calibrations", {}).get("Dimension", {}).values())
    units = [tags.text(each.get("Units")) for each in scales]
    along = {a: (each, own) for a, each, own in zip("XYZ", scales, units, strict=False) if own}
    sizes, unit, others = split_steps({a: (each["Scale"], own) for a, (each, own) in along.items()})
    origin: dict[str, float] = {}
    for axis in sizes:
        scale, own = along[axis]
        origin |= converted({axis: -scale["Origin"] * scale["Scale"]}, unit_named(own), unit)
    axes, step = "TCZYX"[-len(shape) :], None
    if len(shape) == len(units) == 3 and units[2] and "Z" not in sizes:
        step = seconds(scales[2]["Scale"], units[2])
        axes = "TYX" if step else "CYX" if units[2].endswith("eV") else axes
        if axes != "ZYX" and (third := others.pop("Z", None)) and not step:
            others["C"] = third
    grey = data.get("Calibrations", {}).get("Brightness", {})
    gain = grey.get("Scale", 1)
    return Volume(
        array,
        axes,
        sizes,
        unit,
        origin=origin,
        time_step=step,
        value_scale=linear_scale(gain, -grey.get("Origin", 0) * gain, tags.text(grey.get("Units"))),
        other_steps=others,
    )
