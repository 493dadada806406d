"""Writing TIFF and OME-TIFF."""

import json
import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from voxmend import __version__
from voxmend.errors import VoxmendError
from voxmend.io import records
from voxmend.io.formats.tiff import imagej, ome_writing, tags
from voxmend.io.location import Location
from voxmend.io.storage import Storage
from voxmend.io.units import doubted_dpi
from voxmend.io.volume import Volume

_CLASSIC_TIFF_BYTES = 2**32 - 2**28  # The rest of the 4 GB is for the pages' headers.
_DESCRIPTION = 270


def layout(location: Location, volume: Volume, storage: Storage) -> str:
    """Return the axes in ImageJ's order if ImageJ can open the file, and else as they are."""
    if not _is_a_hyperstack(volume):
        return _fitting(volume, volume.axes)
    stored = "".join(sorted(volume.axes, key=imagej.ORDER.find))
    is_same = _without_ones(volume, stored) == _without_ones(volume, volume.axes)
    return _fitting(volume, volume.axes if is_same else stored)


def ome_layout(location: Location, volume: Volume, storage: Storage) -> str:
    _ome_document(volume)  # This raises an error for axes and dtypes that OME lacks.
    return _fitting(volume, volume.axes)


def _fitting(volume: Volume, stored: str) -> str:
    if len(stored.partition("YX")[2]) > 1:
        raise VoxmendError(f"TIFF cannot store the axes {volume.axes}. Write .h5 or .zarr.")
    return stored


def _is_a_hyperstack(volume: Volume) -> bool:
    return "set" not in volume.source.metadata and imagej.can_hold(volume) and _fits_classic(volume)


def write(
    draft: Path, location: Location, volume: Volume, frames: Iterable[np.ndarray], storage: Storage
) -> None:
    """Write a TIFF, as an ImageJ hyperstack if ImageJ can open it.

    ImageJ's description cannot state another axis order, or axes of size one. In those cases the
    file gets two descriptions. ImageJ reads the last, and other programs read the first.
    """
    kept, stored = volume.source.metadata, layout(location, volume, storage)
    notes = kept.get("description", "")
    if not _is_a_hyperstack(volume):
        first = kept.get("set") or _exact_description(volume, stored, notes)
        return _write(draft, volume, frames, storage, stored, [first], **_resolution_tags(volume))
    if stored != volume.axes or 1 in volume.shape or "ome" in kept or "shaped" in kept:
        first = _exact_description(volume, stored, "")
    elif stored in ("YX", "YXS"):  # In a stack, the notes would hide the layout from Bio-Formats.
        first, notes = notes.encode(), ""
    else:
        first = b""
    description, extra, options = imagej.description_and_tags(volume, notes)
    descriptions = [first, description.encode()]
    return _write(draft, volume, frames, storage, stored, descriptions, extra, **options)


def write_ome(
    draft: Path, location: Location, volume: Volume, frames: Iterable[np.ndarray], storage: Storage
) -> None:
    xml = _ome_document(volume)
    _write(draft, volume, frames, storage, volume.axes, [xml], **_resolution_tags(volume))


def _ome_document(volume: Volume) -> bytes:
    kept = volume.source.metadata
    return kept.get("set") or ome_writing.document(volume, volume.axes, kept.get("description", ""))


def _exact_description(volume: Volume, stored: str, notes: str) -> bytes:
    """Return a description with the exact axes: OME-XML for Bio-Formats, or tifffile's JSON."""
    own = volume.source.metadata.get("shaped", {})
    # Only the JSON has a place for axes of size one, and for a user's own entries.
    if stored != volume.axes or not _fits_classic(volume) or not (1 in volume.shape or own):
        with suppress(VoxmendError):
            return ome_writing.document(volume, stored, notes or (json.dumps(own) if own else ""))
    entries = {**own, "shape": [volume.sizes[axis] for axis in stored], "axes": stored}
    if volume.voxel_size:
        entries |= {"voxel_size": dict(volume.voxel_size), "unit": volume.unit}
    # tifffile recognises its own description by the first key.
    return json.dumps({"shape": None} | entries | ({"notes": notes} if notes else {})).encode()


def _write(
    path: Path,
    volume: Volume,
    frames: Iterable[np.ndarray],
    storage: Storage,
    stored: str,
    descriptions: list[bytes],
    extra: list[Any] | None = None,
    **options: Any,
) -> None:
    ahead, _, behind = stored.partition("YX")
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
        (frame.reshape(page) for frame in frames),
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
    """Return the resolution options, for readers that know only baseline TIFF."""
    if dpi := doubted_dpi(volume.other_steps):
        return {"resolution": dpi, "resolutionunit": "INCH"}
    sizes = volume.voxel_size_in("cm")
    if not {"Y", "X"} <= sizes.keys() or min(sizes["X"], sizes["Y"]) <= 2**-32:
        return {}
    return {"resolution": (1 / sizes["X"], 1 / sizes["Y"]), "resolutionunit": "CENTIMETER"}
