"""Reading an MRC file's header, and locating its values.

mrcfile's own reader is not used, because it allocates as much memory as a header claims, and reads
neither 4-bit nor RGB files.
"""

import bz2
import gzip
from pathlib import Path
from typing import Any

import numpy as np
from mrcfile import utils
from mrcfile.dtypes import HEADER_DTYPE

from voxmend.errors import VoxmendError
from voxmend.io.arrays import Array, LazyArray, Raw, Region, require_bytes
from voxmend.io.formats.unpacking import Unpacked
from voxmend.io.headers import require_limits, require_positive, unknown_version

IMOD_STAMP, STAMP_OFFSET = 1146047817, 152
SIGNED_BYTES, HALF_BYTES = 1, 16
"""Two of the flags that follow IMOD's stamp."""
RGB = 16

_FOUR_BITS, _COMPLEX = 101, (3, 4)
_MODES = {0: "i1", 1: "i2", 2: "f4", 6: "u2", 12: "f2", RGB: "u1", _FOUR_BITS: "u1"}
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
_MAX_EXTENDED_BYTES = 2**28
# A version is ten times the year, plus a count. Old files may hold any other number there.
_LATER_VERSIONS = range(20142, 21000)


def open_mrc(path: Path) -> tuple[Any, bytes, Array]:
    """Return the header, the extended header and the lazily read values."""
    with path.open("rb") as file:
        opener = _OPENERS.get(file.read(3))
    with opener(path) if opener else path.open("rb") as stream:
        header = _header(stream.read(HEADER_DTYPE.itemsize))
        if not 0 <= (extra := int(header.nsymbt)) <= _MAX_EXTENDED_BYTES:
            raise ValueError(f"it claims an extended header of {extra:,} bytes")
        if not opener:
            require_bytes(path, header.nbytes + extra)
        extended = stream.read(extra)
    require_limits(path, int(header.ny), int(header.nx), int(header.nz))
    shape = utils.data_shape_from_header(header)
    if header.mode == RGB:
        shape = (*shape, 3)
    elif header.mode == _FOUR_BITS:  # Each row begins a new byte.
        shape = (*shape[:-1], (shape[-1] + 1) // 2)
    stored = np.dtype(_MODES[int(header.mode)]).newbyteorder(header.mode.dtype.byteorder)
    layout = path, header.nbytes + extra, shape, stored
    array: Array = Unpacked(opener, *layout) if opener else Raw(*layout)
    return header, extended, _HalfBytes(array, header.nx) if header.mode == _FOUR_BITS else array


def imod_flags(header: Any) -> int | None:
    """Return IMOD's flags, or None if the header has no stamp of IMOD."""
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, STAMP_OFFSET)
    return int(flags) if stamp == IMOD_STAMP else None


def _header(data: bytes) -> Any:
    if len(data) < HEADER_DTYPE.itemsize:
        raise EOFError("it ends within its header")
    little, big = (
        np.frombuffer(bytearray(data), HEADER_DTYPE.newbyteorder(order))
        .reshape(())
        .view(np.recarray)
        for order in "<>"
    )
    # The byte order stamp is wrong in some files, so choose the order that gives a known mode.
    both: list[Any] = [big, little] if little.machst[0] == 0x11 else [little, big]
    header = next((each for each in both if int(each.mode) in (*_MODES, *_COMPLEX)), both[0])
    require_positive([int(header.nz), int(header.ny), int(header.nx)])
    if int(header.nversion) in _LATER_VERSIONS:
        raise unknown_version("MRC", header.nversion, "versions up to 20141")
    if header.mode in _COMPLEX:
        raise VoxmendError("It holds complex values, such as a Fourier transform, and no image.")
    if int(header.mode) not in _MODES:
        known = ", ".join(map(str, _MODES))
        raise VoxmendError(f"Its MRC mode is {header.mode}, and voxmend reads the modes {known}.")
    if utils.spacegroup_is_volume_stack(header.ispg) and (header.mz < 1 or header.nz % header.mz):
        raise ValueError(f"its {header.nz} sections are no stack of volumes of {header.mz} each")
    if header.mode == 0 and _has_two_values_in_a_byte(header):
        if header.mx == header.nx:
            header.mx, header.cella.x = 2 * int(header.mx), 2 * header.cella.x
        header.mode, header.nx = _FOUR_BITS, 2 * int(header.nx)
    return header


def _has_two_values_in_a_byte(header: Any) -> bool:
    """Return whether a flag or a label says that each byte holds two 4-bit values.

    SerialEM may store 4-bit frames that way, with half the width in the header.
    """
    is_labelled = header.nlabl == 1 and b"4 bits packed" in header.label[0]
    return bool((imod_flags(header) or 0) & HALF_BYTES or (is_labelled and header.nx < header.ny))


class _HalfBytes(LazyArray):
    """An array of 4-bit values. The low bits of each byte hold the left pixel."""

    def __init__(self, packed: Array, width: int) -> None:
        super().__init__((*packed.shape[:-1], width), np.uint8)
        self.packed = packed

    def read(self, region: Region) -> np.ndarray:
        *others, columns = region
        pairs = self.packed[(*others, slice(columns.start // 2, (columns.stop + 1) // 2))]
        values = np.stack([pairs & 15, pairs >> 4], axis=-1).reshape(*pairs.shape[:-1], -1)
        return values[..., columns.start % 2 :][..., : columns.stop - columns.start]
