"""N5, with the attributes of n5-viewer, Paintera and COSEM. It is read with X last.

tensorstore reads N5 too, but aborts any process that is forked after it, as a DataLoader's are.
"""

import bz2
import itertools
import json
import lzma
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Blosc, Zstd

from voxmend.errors import VoxmendError
from voxmend.io.arrays import LazyArray, Region, extent
from voxmend.io.attributes import volume_from_attributes
from voxmend.io.location import Location
from voxmend.io.volume import Volume

_LZ4_HEADER = struct.Struct("<8sBIII")
_LZ4_STORED = 0x10
_PER_AXIS = ("axes", "resolution", "offset", "units")


def _from_lz4(data: bytes) -> bytes:
    """Java's LZ4BlockOutputStream: pieces with a header each, and an empty one at the end."""
    import imagecodecs

    pieces, start = [], 0
    while start < len(data):
        _, token, packed, size, _ = _LZ4_HEADER.unpack_from(data, start)
        piece = data[start + _LZ4_HEADER.size : (start := start + _LZ4_HEADER.size + packed)]
        pieces.append(piece if token & _LZ4_STORED else imagecodecs.lz4_decode(piece, out=size))
    return b"".join(pieces)


_DECODERS: dict[str, Callable[[bytes], Any]] = {
    "raw": bytes,
    "gzip": lambda data: zlib.decompress(data, zlib.MAX_WBITS | 32),  # Or zlib's own header.
    "bzip2": bz2.decompress,
    "xz": lzma.decompress,
    "lz4": _from_lz4,
    "blosc": Blosc().decode,
    "zstd": Zstd().decode,
}


class _Blocks(LazyArray):
    def __init__(self, path: Path, attributes: dict[str, Any]) -> None:
        self.path, self.sides = path, attributes["blockSize"][::-1]
        self.stored = np.dtype(attributes["dataType"]).newbyteorder(">")
        super().__init__(attributes["dimensions"][::-1], self.stored)
        kind = attributes.get("compressionType") or attributes["compression"]["type"]
        if kind not in _DECODERS:
            raise VoxmendError(f"{path} is compressed with {kind}, which voxmend does not read.")
        self.decode = _DECODERS[kind]

    def read(self, region: Region) -> np.ndarray:
        values, first = np.zeros(extent(region), self.dtype), [part.start for part in region]
        spans = zip(region, self.sides, strict=True)
        grid = (range(part.start // side, (part.stop - 1) // side + 1) for part, side in spans)
        for index in itertools.product(*grid):
            if (file := self.path.joinpath(*map(str, index[::-1]))).exists():  # Else it is empty.
                block, corner = (
                    self._block(file.read_bytes()),
                    np.multiply(index, self.sides) - first,
                )
                starts, stops = corner.clip(0), np.minimum(corner + block.shape, values.shape)
                within = tuple(map(slice, starts - corner, stops - corner))
                values[tuple(map(slice, starts, stops))] = block[within]
        return values

    def _block(self, data: bytes) -> np.ndarray:
        mode, ndim = struct.unpack_from(">HH", data)
        shape = struct.unpack_from(f">{ndim}I", data, 4)[::-1]
        start = 4 * (1 + ndim + (mode == 1))  # That mode adds the number of values.
        return np.frombuffer(self.decode(data[start:]), self.stored).reshape(shape)


def read(location: Location, resources: ExitStack) -> Volume:
    path = location.path / location.inner
    if "dimensions" not in _attributes(path):
        is_group = path.is_dir()
        names = [
            each.relative_to(location.path).as_posix()
            for each in _images(path if is_group else location.path)
        ]
        path = location.path / (Location(location.path) if is_group else location).choose(
            "images", names
        )
    attributes = _attributes(path)
    if attributes.get("isLabelMultiset"):
        raise VoxmendError(f"{location} holds Paintera's label multisets, and no image.")
    described = _in_stored_order(attributes, _attributes(path.absolute().parent))
    return volume_from_attributes(_Blocks(path, attributes), described)


def _attributes(path: Path) -> dict[str, Any]:
    file = path / "attributes.json"
    return json.loads(file.read_bytes()) if file.is_file() else {}


def _images(path: Path) -> Iterator[Path]:
    """Of a pyramid, only the full resolution."""
    if "dimensions" in (attributes := _attributes(path)):
        yield from [path] * (len(attributes["dimensions"]) > 1)
    elif "dimensions" in _attributes(path / "s0"):
        yield path / "s0"
    else:
        for child in sorted(filter(Path.is_dir, path.iterdir())):
            yield from _images(child)


def _in_stored_order(own: dict[str, Any], group: dict[str, Any]) -> dict[str, Any]:
    """The axes, the voxel size and the origin, under the names that HDF5 gives them."""
    if transform := own.get("transform"):  # COSEM's, which alone lists X last.
        names = {"axes": "axes", "scale": "resolution", "translate": "offset", "units": "units"}
        return {name: transform[key] for key, name in names.items() if key in transform}
    stated = {key: value for key, value in (group | own).items() if key in _PER_AXIS}
    if pixel := own.get("pixelResolution") or group.get("pixelResolution"):
        pixel = pixel if isinstance(pixel, dict) else {"dimensions": pixel, "unit": "um"}
        stated |= {"resolution": pixel["dimensions"], "units": [pixel.get("unit")]}
    if "resolution" in stated and "resolution" not in own:  # It is then that of the finest level.
        stated["resolution"] = np.multiply(
            stated["resolution"], own.get("downsamplingFactors", 1)
        ).tolist()
    return {key: value[::-1] if isinstance(value, list) else value for key, value in stated.items()}
