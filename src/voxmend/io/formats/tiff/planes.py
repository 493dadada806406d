"""The values of a TIFF series, whose planes may lie in several files of which some are absent."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPage, TiffPageSeries

from voxmend.io.arrays import Array, Mapped, Picked, Raw, require_bytes
from voxmend.io.headers import MAX_DEFLATE_RATIO, require_positive, require_room

# The highest ratio that each compression can reach.
_BEST_RATIOS: dict[int, int] = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.DEFLATE: MAX_DEFLATE_RATIO,
    COMPRESSION.ADOBE_DEFLATE: MAX_DEFLATE_RATIO,
    COMPRESSION.LZW: 4096,
    COMPRESSION.ZSTD: 32768,
}


def pixels(series: TiffPageSeries) -> Array:
    file = series.parent
    assert file is not None
    if series.dataoffset is not None and not series.is_multifile:
        holder = Path(series.keyframe.parent.filehandle.path)
        return Raw(holder, series.dataoffset, series.shape, file.byteorder + series.dtype.char)
    _require_values(series)
    ends: dict[str, int] = {}
    for page in filter(None, series):
        spans = zip(page.dataoffsets, page.databytecounts, strict=True)
        name = page.parent.filehandle.path
        ends[name] = max(ends.get(name, 0), *map(sum, spans), 0)
    for name, end in ends.items():
        require_bytes(Path(name), end)

    import zarr  # Slow to import, and needed only to decode strips and tiles one by one.

    return zarr.open_array(series.aszarr(level=0), mode="r")


def _require_values(series: TiffPageSeries) -> None:
    """Raise an error if pages, strips or tiles are missing. tifffile would read them as zeros."""
    page = series.keyframe
    require_positive(series.shape)
    claimed, is_whole = series.size // page.size, len(series) * page.size >= series.size
    try:
        series[len(series) - 1]
    except IndexError:
        is_whole = False
    if not is_whole:
        raise EOFError(f"it lacks some of its {claimed:,} planes")
    if len(page.dataoffsets) < (pieces := math.prod(page.chunked)):
        raise EOFError(f"a page has {len(page.dataoffsets):,} of its {pieces:,} strips or tiles")
    # A sparse file leaves out its empty tiles.
    if (ratio := _BEST_RATIOS.get(page.compression)) and all(page.databytecounts):
        bits = np.min(page.bitspersample) / math.prod(page.subsampling or ())
        require_room(page.shape, sum(page.databytecounts), ratio * 8 / bits)


def files_of(series: TiffPageSeries) -> set[Path]:
    pages = filter(None, series) if series.is_multifile else ()
    return {Path(page.parent.filehandle.path) for page in pages}


def present_part(
    series: TiffPageSeries, is_wanted: Callable[[Any], bool]
) -> tuple[Array, dict[str, list[int]]]:
    """Return the planes that exist and are wanted, and the kept indices of each incomplete axis."""
    array = pixels(series)
    if series.dataoffset is not None and not series.is_multifile:
        return array, {}
    present = np.array([page is not None and is_wanted(page) for page in series])
    if present.all():
        return array, {}
    grid = series.shape[: series.ndim - series.keyframe.ndim]
    indices = [np.unique(each).tolist() for each in np.nonzero(present.reshape(grid))]
    if math.prod(map(len, indices)) != present.sum() or not present.any():
        raise EOFError(f"{(~present).sum()} of its {present.size} planes are missing")
    axes = zip(series.axes, indices, grid, strict=False)
    return Picked(array, indices), {axis: kept for axis, kept, size in axes if len(kept) < size}


def through_palette(indices: Array, page: TiffPage) -> tuple[Array, bool]:
    """Return the grey values of a palette image, and whether it is meant to be shown inverted.

    A palette with colours is a display setting, or holds Zeiss's annotations, so the indices are
    the data. A grey palette that is not sorted comes from an image editor, and must be applied.
    """
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap is None or has_colours(page):
        return indices, False
    red = page.colormap[0]
    steps = np.diff(red.astype(int))
    if (steps > 0).all() or (steps < 0).all():
        return indices, bool(steps[0] < 0)
    greys = red >> 8 if red.max() > 255 else red
    return Mapped(indices, greys.take, np.uint8), False


def has_colours(page: TiffPage) -> bool:
    return page.colormap is not None and bool((page.colormap != page.colormap[0]).any())
