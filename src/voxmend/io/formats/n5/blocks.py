"""The attributes and the values of an N5 dataset."""

import bz2
import itertools
import json
import lzma
import math
import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Blosc

from voxmend.errors import VoxmendError, dimensions
from voxmend.io.arrays import LazyArray, Region, extent
from voxmend.io.headers import require_positive, unknown_version

_NEWEST_MAJOR_VERSION = 4
_MAX_BLOCK_BYTES = 2**31  # N5's own limit.
_LZ4_HEADER = struct.Struct("<8sBIII")
_LZ4_STORED = 0x10


def attributes_at(path: Path) -> dict[str, Any]:
    """Return the attributes of a group or dataset, which may have none."""
    file = path / "attributes.json"
    attributes = json.loads(file.read_bytes()) if file.is_file() else {}
    if not isinstance(attributes, dict):
        raise ValueError(f"{file} holds no attributes")
    return attributes


def _require_known_version(dataset: Path) -> None:
    """Raise an error for a newer N5 version. Only the root of a container states the version."""
    for folder in (dataset, *dataset.absolute().parents):
        if (version := attributes_at(folder).get("n5")) is not None:
            major = str(version).partition(".")[0]
            if not (major.isdecimal() and int(major) <= _NEWEST_MAJOR_VERSION):
                raise unknown_version("N5", version, f"versions up to {_NEWEST_MAJOR_VERSION}")
        if version is not None or folder.suffix.lower() == ".n5":
            return


def _from_lz4(data: bytes, size: int) -> bytes:
    """Decode Java's LZ4BlockOutputStream: pieces with a header each, ending in an empty piece."""
    import imagecodecs

    pieces, start = [], 0
    while start < len(data):
        _, token, packed, own, _ = _LZ4_HEADER.unpack_from(data, start)
        if (size := size - own) < 0:
            raise ValueError("a block holds more values than its header says")
        piece = data[start + _LZ4_HEADER.size : (start := start + _LZ4_HEADER.size + packed)]
        pieces.append(piece if token & _LZ4_STORED else imagecodecs.lz4_decode(piece, out=own))
    return b"".join(pieces)


def _from_stream(decompressor: Any, data: bytes, size: int) -> bytes:
    values = decompressor.decompress(data, size + 1)
    if not decompressor.eof:  # The checksum is tested only at the end of the stream.
        raise ValueError("a block does not end where its header says")
    return values


def _from_blosc(data: bytes, size: int) -> Any:
    if struct.unpack_from("<I4xI", data, 4) != (size, len(data)):
        raise ValueError("a block does not end where its header says")
    return Blosc().decode(data)


def _from_zstd(data: bytes, size: int) -> Any:
    import imagecodecs

    return imagecodecs.zstd_decode(data, out=size)


# Each decoder is given the expected size, so that a small block cannot expand to fill the memory.
_DECODERS: dict[str, Callable[[bytes, int], Any]] = {
    "raw": lambda data, _: data,
    # This accepts both gzip and zlib headers.
    "gzip": lambda *block: _from_stream(zlib.decompressobj(zlib.MAX_WBITS | 32), *block),
    "bzip2": lambda *block: _from_stream(bz2.BZ2Decompressor(), *block),
    "xz": lambda *block: _from_stream(lzma.LZMADecompressor(), *block),
    "lz4": _from_lz4,
    "blosc": _from_blosc,
    "zstd": _from_zstd,
}


class Blocks(LazyArray):
    """The dataset in a folder. A block that has no file is all zeros."""

    def __init__(self, path: Path) -> None:
        _require_known_version(path)
        attributes = attributes_at(path)
        self.path, self.sides = path, attributes["blockSize"][::-1]
        self.stored = np.dtype(attributes["dataType"]).newbyteorder(">")
        require_positive(shape := attributes["dimensions"][::-1])
        require_positive(self.sides)
        super().__init__(shape, self.stored)
        block_bytes = math.prod(self.sides) * self.stored.itemsize
        if len(self.sides) != len(shape) or block_bytes > _MAX_BLOCK_BYTES:
            raise ValueError(f"it claims blocks of {dimensions(self.sides)} values")
        kind = attributes.get("compressionType") or attributes["compression"]["type"]
        if kind not in _DECODERS:
            raise VoxmendError(f"{path} is compressed with {kind}, which voxmend does not read.")
        self.decode = _DECODERS[kind]

    def read(self, region: Region) -> np.ndarray:
        values, first = np.zeros(extent(region), self.dtype), [part.start for part in region]
        spans = zip(region, self.sides, strict=True)
        grid = (range(part.start // side, (part.stop - 1) // side + 1) for part, side in spans)
        for index in itertools.product(*grid):
            if (file := self.path.joinpath(*map(str, index[::-1]))).exists():
                corner = np.multiply(index, self.sides)
                block, corner = self._block(file.read_bytes(), corner), corner - first
                starts, stops = corner.clip(0), np.minimum(corner + block.shape, values.shape)
                within = tuple(map(slice, starts - corner, stops - corner))
                values[tuple(map(slice, starts, stops))] = block[within]
        return values

    def _block(self, data: bytes, corner: np.ndarray) -> np.ndarray:
        mode, ndim = struct.unpack_from(">HH", data)
        if mode > 1 or ndim != len(self.sides):
            raise ValueError("a block does not begin as those of an image do")
        shape = struct.unpack_from(f">{ndim}I", data, 4)[::-1]
        # A block at the edge of the image may be cut off there, or be whole.
        least = np.minimum(self.sides, self.shape - corner)
        if (shape < least).any() or np.greater(shape, self.sides).any():
            raise ValueError(f"a block of {dimensions(least)} values claims {dimensions(shape)}")
        start = 4 * (1 + ndim + mode)  # Mode 1 adds the number of values.
        values = self.decode(data[start:], math.prod(shape) * self.stored.itemsize)
        return np.frombuffer(values, self.stored).reshape(shape)
