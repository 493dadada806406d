"""MRC and CCP4 maps. Sections, rows and columns are read as Z, Y and X."""

import json
import math
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from voxmend.errors import VoxmendError
from voxmend.io import records
from voxmend.io.arrays import Array, Mapped
from voxmend.io.formats.mrc_layout import (
    HALF_BYTES,
    IMOD_STAMP,
    RGB,
    SIGNED_BYTES,
    STAMP_OFFSET,
    imod_flags,
    open_mrc,
)
from voxmend.io.location import Location
from voxmend.io.storage import Storage
from voxmend.io.units import converted
from voxmend.io.volume import Source, Volume
from voxmend.messages import warn

_DTYPES = ("int8", "uint8", "int16", "uint16", "float16", "float32")
# The MRC standard has no unsigned bytes, so they are stored as uint16, which every reader supports.
# This label tells voxmend to read them as uint8 again, unless another program has added a later
# label.
_WIDENED = b"voxmend: uint8 values stored as uint16"
_HISTORY, _LABELS, _LABEL_LENGTH, _MOST_OF_HISTORY = b"voxmend|", 10, 80, 6
_OWN_EXTENSION = b"VXMD"
"""The type of an extended header that holds voxmend's record."""
_CELL = ("nxstart", "nystart", "nzstart", "mx", "my", "mz", "cella", "cellb", "origin", "ispg")


def read(location: Location, resources: ExitStack) -> Volume:
    header, extended, array = open_mrc(location.path)
    is_unsigned, doubt = _is_unsigned(header, array)
    if is_unsigned:
        unsigned = np.dtype(f"u{array.dtype.itemsize}")
        array = Mapped(array, lambda block: block.view(unsigned), unsigned)
    labels = [label.rstrip() for label in header.label[: max(0, header.nlabl)] if label.strip()]
    if labels[-1:] == [_WIDENED] and array.dtype == np.uint16:
        array = Mapped(array, _narrowed, np.uint8)
    sizes, origin = _place(header)
    kept = {"header": header, "extended": extended}
    kept["labels"] = [each for each in labels if each != _WIDENED and not each.startswith(_HISTORY)]
    source = Source(metadata={"mrc": kept}, warnings=(f"{location} {doubt}",) * bool(doubt))
    axes = ("TZYXS" if header.mode == RGB else "TZYX")[-len(array.shape) :]
    volume = Volume(array, axes, sizes, "Å", origin=origin, source=source)
    if header.exttyp == _OWN_EXTENSION:
        volume = records.completed(volume, records.parsed(extended))
    return replace(volume, history=_history(labels))


def _place(header: Any) -> tuple[dict[str, float], dict[str, float]]:
    """Return the voxel size and the origin. CCP4 gives the origin as the first voxel's indices."""
    cell, grid = header.cella.item(), (header.mx, header.my, header.mz)
    spacing = [
        float(side / count) if count else 0.0 for side, count in zip(cell, grid, strict=True)
    ]
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    order = order if sorted(order) == [1, 2, 3] else [3, 2, 1]
    sizes = {axis: spacing[index - 1] for axis, index in zip("ZYX", order, strict=True)}
    origin = {
        axis: header.origin.item()[index - 1] for axis, index in zip("ZYX", order, strict=True)
    }
    if not any(origin.values()):
        origin = {axis: int(header[f"n{axis.lower()}start"]) * sizes[axis] for axis in "ZYX"}
    return sizes, origin if any(origin.values()) else {}


def _is_unsigned(header: Any, signed: Array) -> tuple[bool, str]:
    """Return whether the integers are unsigned, and a warning if that is only a guess.

    Before the standard of 2014, programs disagreed on the sign.
    """
    if signed.dtype.kind != "i":
        return False, ""
    if (flags := imod_flags(header)) is not None and signed.dtype == np.int8:
        return not flags & SIGNED_BYTES, ""
    largest = np.iinfo(signed.dtype).max
    if header.dmin >= 0 and largest < header.dmax <= 2 * largest + 1:
        return True, ""
    if signed.dtype != np.int8 or header.nversion >= 20140 or header.dmin < min(0, header.dmax):
        return False, ""
    middle = signed[(*(size // 2 for size in signed.shape[:-2]), slice(0, 2048), slice(0, 2048))]
    if middle.min() >= 0 and header.dmin < header.dmax:
        return False, ""
    # Read with the wrong sign, an image jumps by 256 wherever it crosses the middle of the range.
    rough = [np.abs(np.diff(each.astype(int))).sum() for each in (middle.view(np.uint8), middle)]
    chosen = "unsigned" if rough[0] <= rough[1] else "signed"
    return (
        chosen == "unsigned",
        f"does not say if its bytes have a sign. They are read as {chosen}.",
    )


def _narrowed(block: np.ndarray) -> np.ndarray:
    if block.max() > 255:
        raise ValueError("its label says that it holds 8-bit values, but larger ones were found")
    return block.astype(np.uint8)


def _history(labels: list[bytes]) -> tuple[dict[str, Any], ...]:
    text = b"".join(each.removeprefix(_HISTORY) for each in labels if each.startswith(_HISTORY))
    with suppress(TypeError, ValueError):
        return tuple(map(dict, json.loads(text)))
    return ()


def _labels(volume: Volume, location: Location) -> list[bytes]:
    """Return the header labels: those of the source, and as much of the history as fits."""
    own, width = [], _LABEL_LENGTH - len(_HISTORY)
    briefly = [records.without(step, "plan", "restorer") for step in volume.history]
    for steps in briefly, briefly[-1:], [step | {"settings": "..."} for step in briefly[-1:]]:
        text = records.as_text(steps).replace(" ", r"\u0020").encode() * bool(steps)
        own = [_HISTORY + text[at : at + width] for at in range(0, len(text), width)]
        if len(own) <= _MOST_OF_HISTORY:
            break
    own = own[:_MOST_OF_HISTORY] + [_WIDENED] * (volume.dtype == np.uint8)
    former = volume.source.metadata.get("mrc", {}).get("labels", [])
    if (excess := len(former) + len(own) - _LABELS) > 0:
        warn(f"{location} has no room for the last {excess} labels of its source.")
    return former[: _LABELS - len(own)] + own


def layout(location: Location, volume: Volume, storage: Storage) -> str:
    if volume.dtype.name not in _DTYPES:
        raise VoxmendError(f"MRC cannot store {volume.dtype}. Write .tif, .h5 or .zarr.")
    if len(volume.positions()) > 1:
        raise VoxmendError(f"MRC cannot store the axes {volume.axes}. Write .tif, .h5 or .zarr.")
    if storage.compress:
        raise VoxmendError("MRC has no compression. Write .tif, .h5 or .zarr.")
    return volume.axes


def write(
    draft: Path, location: Location, volume: Volume, frames: Iterable[np.ndarray], storage: Storage
) -> None:
    shape = tuple(size for axis, size in volume.sizes.items() if axis in "ZYX")
    with mrcfile.new_mmap(draft, shape, mrcfile.utils.mode_from_dtype(volume.dtype)) as file:
        sizes, origin = volume.voxel_size_in("Å"), converted(volume.origin, volume.unit, "Å")
        file.voxel_size = tuple(sizes.get(axis, 0.0) for axis in "XYZ")
        file.header.origin = tuple(origin.get(axis, 0.0) for axis in "XYZ")
        header, stored = file.header.copy(), file.data.dtype
    labels = _labels(volume, location)
    header.label, header.nlabl = labels + [b""] * (_LABELS - len(labels)), len(labels)
    extended = _inherit(header, volume)
    if not extended and (extended := _own_extended_header(volume)):
        header.exttyp, header.nsymbt = _OWN_EXTENSION, len(extended)
    # Write through the file, not the memory map. With a map, a full disk would kill the process.
    with draft.open("r+b") as stream:
        stream.seek(header.nbytes)
        stream.write(extended)
        summaries = []
        for frame in frames:
            stream.write(frame.astype(stored).tobytes())
            if (values := frame[np.isfinite(frame)].astype(np.float64)).size:
                summaries.append(
                    (values.min(), values.max(), values.mean(), values.var(), values.size)
                )
        if summaries:  # Only finite values count, since viewers use these as the display range.
            lows, highs, means, variances, counts = np.transpose(summaries)
            mean = np.average(means, weights=counts)
            header.dmin, header.dmax, header.dmean = lows.min(), highs.max(), mean
            header.rms = math.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))
        stream.seek(0)
        stream.write(header.tobytes())


def _own_extended_header(volume: Volume) -> bytes:
    """Return an extended header with any calibration for which MRC has no field."""
    record = records.record_of(volume)
    if not (kept := record.keys() & {*records.CARRIED}):
        return b""
    names = ("format_version", "axes", "shape", *sorted(kept))
    text = records.as_text({name: record[name] for name in names}).encode()
    return text + b" " * (-len(text) % 4)  # So that the values after it are aligned.


def _inherit(header: Any, volume: Volume) -> bytes:
    """Copy the source's cell and axis order into `header`, and return its extended header."""
    if not (volume.is_as_read and (kept := volume.source.metadata.get("mrc"))):
        return b""
    former = kept["header"]
    for name in (*_CELL, "mapc", "mapr", "maps"):
        header[name] = former[name]
    # The remaining fields have no known layout, so their bytes cannot be swapped.
    if not former.mode.dtype.isnative:
        return b""
    words = np.frombuffer(bytearray(former.extra2.tobytes()), np.int32)
    if words[stamp := (STAMP_OFFSET - header.dtype.fields["extra2"][1]) // 4] == IMOD_STAMP:
        # Set IMOD's flags: any bytes that voxmend writes are signed, and hold one value each.
        words[stamp + 1] = words[stamp + 1] & ~HALF_BYTES | SIGNED_BYTES
    header.extra2, header.exttyp, header.nsymbt = (
        words.tobytes(),
        former.exttyp,
        len(kept["extended"]),
    )
    return kept["extended"]
