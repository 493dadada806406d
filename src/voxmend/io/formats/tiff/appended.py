"""A stack or film that was appended to its file piece by piece, and so looks like many images."""

from collections.abc import Sequence

from tifffile import TiffPageSeries

from voxmend.io.arrays import Array, Concatenated, Stacked
from voxmend.io.formats.tiff import planes
from voxmend.io.formats.tiff.calibration import pixel_size

_GROWING = "TZQI"
"""The axes along which a piece may go on from the one before. Q and I have no stated meaning."""


def joined(pieces: Sequence[TiffPageSeries]) -> tuple[Array, str] | None:
    """Return the pieces as one array with its axes, or None if they are separate images."""
    first = pieces[0]
    kinds = {(each.dtype, *pixel_size(each.keyframe).values()) for each in pieces}
    if len(kinds) > 1 or first.kind == "ome":
        return None
    axes = stated_axes(first)
    # Single slices may each have a name, but stacks with different names are different things.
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
    """Return the axes. tifffile itself saves three or four slices as the colours of one image."""
    if series.axes.endswith("SYX"):
        return series.axes.replace("S", "Q" if series.kind == "shaped" else "C")
    return series.axes
