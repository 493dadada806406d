"""Writing TIFF and OME-TIFF."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import tifffile

from voxmend import __version__
from voxmend.errors import VoxmendError
from voxmend.io import records
from voxmend.io.formats.tiff import imagej, ome_writing, tags
from voxmend.io.frames import Frames
from voxmend.io.location import Location
from voxmend.io.storage import Storage
from voxmend.io.volume import Volume

_CLASSIC_TIFF_BYTES = 2**32 - 2**28  # The rest of the 4 GB is for the pages' headers.
_DESCRIPTION = 270


def write(draft: Path, location: Location, frames: Frames, storage: Storage) -> None:
    """As a hyperstack, where ImageJ can open one.

    Its description cannot give another order of the axes, or axes of size one. A second
    description then tells other readers. ImageJ heeds the last, and they the first.
    """
    volume = frames.volume
    kept = volume.source.metadata
    notes = kept.get("description", "")
    if "set" in kept or not (imagej.can_hold(volume) and _fits_classic(volume)):
        first = kept.get("set") or _exact_description(volume, volume.axes, notes)
        return _write(draft, frames, storage, volume.axes, [first], **_resolution_tags(volume))
    stored = "".join(sorted(volume.axes, key=imagej.ORDER.find))
    if _without_ones(volume, stored) == _without_ones(volume, volume.axes):
        stored = volume.axes
    if stored != volume.axes or 1 in volume.shape or "ome" in kept or "shaped" in kept:
        first = _exact_description(volume, stored, "")
    elif stored in ("YX", "YXS"):  # In a stack, the notes would hide the layout from Bio-Formats.
        first, notes = notes.encode(), ""
    else:
        first = b""
    description, extra, options = imagej.description_and_tags(volume, notes)
    return _write(draft, frames, storage, stored, [first, description.encode()], extra, **options)


def write_ome(draft: Path, location: Location, frames: Frames, storage: Storage) -> None:
    volume = frames.volume
    kept = volume.source.metadata
    xml = kept.get("set") or ome_writing.document(volume, volume.axes, kept.get("description", ""))
    _write(draft, frames, storage, volume.axes, [xml], **_resolution_tags(volume))


def _exact_description(volume: Volume, stored: str, notes: str) -> bytes:
    """OME-XML, which Fiji reads through Bio-Formats, or else tifffile's JSON."""
    own = volume.source.metadata.get("shaped", {})
    # Only the JSON has a place for axes of size one, and for a user's own entries.
    if stored != volume.axes or not _fits_classic(volume) or not (1 in volume.shape or own):
        with suppress(VoxmendError):
            return ome_writing.document(volume, stored, notes or (json.dumps(own) if own else ""))
    entries = {**own, "shape": [volume.sizes[axis] for axis in stored], "axes": stored}
    if volume.voxel_size:
        entries |= {"voxel_size": dict(volume.voxel_size), "unit": volume.unit}
    # tifffile knows its own description by the first key.
    return json.dumps({"shape": None} | entries | ({"notes": notes} if notes else {})).encode()


def _write(
    path: Path,
    frames: Frames,
    storage: Storage,
    stored: str,
    descriptions: list[bytes],
    extra: list[Any] | None = None,
    **options: Any,
) -> None:
    volume = frames.volume
    ahead, _, behind = stored.partition("YX")
    if len(behind) > 1:
        raise VoxmendError(f"TIFF cannot store the axes {volume.axes}. Write .h5 or .zarr.")
    written = [(_DESCRIPTION, "s", 0, text, True) for text in descriptions if text]
    written.append((tags.RECORD, "s", 0, records.as_text(records.record_of(volume)).encode(), True))
    is_coloured = bool(behind) and volume.shape[-1] > 1
    page = [volume.sizes[axis] for axis in "YX" + behind * is_coloured]
    options["photometric"] = "miniswhite" if volume.white_is_zero else "minisblack"
    if behind == "S" and volume.shape[-1] in (3, 4):
        options["photometric"] = "rgb"
    elif volume.is_as_read and (palette := volume.source.metadata.get("palette")) is not None:
        options |= {"photometric": "palette", "colormap": palette}
    if storage.compress:
        options["compression"] = "zlib"  # With a predictor, ImageJ 1.52 reads wrong values.
    tifffile.imwrite(
        path,
        (frame.reshape(page) for _, frame in frames.in_order(stored)),
        shape=(math.prod(volume.sizes[axis] for axis in ahead), *page),
        dtype=volume.dtype,
        byteorder="<",
        bigtiff=not _fits_classic(volume),
        planarconfig="contig" if is_coloured else None,
        metadata=None,
        ome=False,
        software=f"voxmend {__version__}",
        extratags=[*written, *(extra or ()), *volume.source.metadata.get("tags", ())],
        **options,
    )


def _without_ones(volume: Volume, axes: str) -> list[str]:
    return [axis for axis in axes if volume.sizes[axis] > 1]


def _fits_classic(volume: Volume) -> bool:
    return math.prod(volume.shape) * volume.dtype.itemsize < _CLASSIC_TIFF_BYTES


def _resolution_tags(volume: Volume) -> dict[str, Any]:
    """The pixel size for readers that know nothing but baseline TIFF."""
    sizes = volume.voxel_size_in("cm")
    if not {"Y", "X"} <= sizes.keys() or min(sizes["X"], sizes["Y"]) <= 2**-32:
        return {}
    return {"resolution": (1 / sizes["X"], 1 / sizes["Y"]), "resolutionunit": "CENTIMETER"}
