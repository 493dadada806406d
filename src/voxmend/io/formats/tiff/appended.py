"""Joining a stack or time series that was appended to a TIFF in pieces, which look like images."""

from collections.abc import Sequence

from tifffile import TiffPageSeries

from voxmend.io.arrays import Array, Concatenated, Stacked
from voxmend.io.formats.tiff import planes
from voxmend.io.formats.tiff.calibration import pixel_size

_GROWING = "TZQI"
"""The axes along which pieces can be joined. Q and I are tifffile's axes of unknown meaning."""


def joined(pieces: Sequence[TiffPageSeries]) -> tuple[Array, str] | None:
    """Return the pieces as one array with its axes, or None if they are separate images."""
    first = pieces[0]
    kinds = {(each.dtype, *pixel_size(each.keyframe).values()) for each in pieces}
    if len(kinds) > 1 or first.kind == "ome":
        return None
    axes = stated_axes(first)
    # Single slices may have different names, but stacks with different names are separate images.
    if axes not in ("YX", "YXS") and len({each.name for each in pieces}) > 1:
        return None
    grows = axes[0] in _GROWING
    if len({(each.shape[grows:], stated_axes(each)) for each in pieces}) > 1:
        return None
    arrays = [planes.pixels(each) for each in pieces]
    if grows:
        return Concatenated(arrays), axes
    return Stacked([len(arrays)], arrays.__getitem__), "Q" + axes


def stated_axes(series: TiffPageSeries) -> str:
    """Return the axes of a series, with planar colours renamed as channels or as unknown.

    By default, tifffile saves a stack of three or four slices as the colours of one image.
    """
    if series.axes.endswith("SYX"):
        return series.axes.replace("S", "Q" if series.kind == "shaped" else "C")
    return series.axes
