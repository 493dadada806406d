"""Reading TIFF: plain, BigTIFF, ImageJ, OME, FEI and Zeiss."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC, TiffFile, TiffPage, TiffPageSeries

from voxmend.io.arrays import Array, Mapped, Raw, Stacked, require_bytes
from voxmend.io.formats.tiff_calibration import calibration
from voxmend.io.location import Location
from voxmend.io.volume import Volume, with_declared_axes

_UNNAMED_AXES = "QI"
_SIGNS_OF_DAMAGE = ("invalid page offset", "corrupted", "missing", "failed to read")


def read(location: Location, resources: ExitStack) -> Volume:
    with _damage_as_error():
        file = resources.enter_context(TiffFile(location.path))
        images = [series for series in file.series if not series.keyframe.is_reduced]
        images = images or file.series
        if len(images) > 1 and not location.inner and _are_slices(file, images):
            index, arrays = 0, [_pixels(series) for series in images]
            array: Array = Stacked([len(arrays)], arrays.__getitem__)
            axes = "Z" + images[0].axes
        else:
            index = int(location.choose("images", [str(n) for n in range(len(images))]))
            array, axes = _pixels(images[index]), _axes(images[index])
    page = images[index].keyframe
    array, inverted = _through_palette(array, page)
    placed = with_declared_axes(array, axes, *calibration(file, page, index))
    white_is_zero = inverted or page.photometric == PHOTOMETRIC.MINISWHITE
    return Volume(array, placed.axes, placed.voxel_size, placed.unit, white_is_zero)


@contextmanager
def _damage_as_error() -> Iterator[None]:
    """tifffile only logs that a file ends early, and goes on with the pages that it found."""
    complaints: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if "TiffTag" not in message and any(sign in message for sign in _SIGNS_OF_DAMAGE):
            complaints.append(message.rpartition("> ")[2])
        return False

    tifffile.logger().addFilter(collect)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(collect)
    if complaints:
        raise EOFError(complaints[0])


def _are_slices(file: TiffFile, images: list[TiffPageSeries]) -> bool:
    """A stack that was saved page by page looks like many separate images."""
    alike = len({(series.shape, series.dtype) for series in images}) == 1
    return alike and images[0].axes in ("YX", "YXS") and not file.is_ome


def _pixels(series: TiffPageSeries) -> Array:
    file = series.parent
    assert file is not None
    path = Location.parse(file.filehandle.path).path
    if series.dataoffset is not None and not series.is_multifile:
        return Raw(path, series.dataoffset, series.shape, file.byteorder + series.dtype.char)
    pages = list(series)
    if None in pages:
        raise EOFError(f"{pages.count(None)} of its {len(pages)} planes are missing")
    own = [page for page in pages if page is not None and page.parent is file]
    ends = (
        sum(span)
        for page in own
        for span in zip(page.dataoffsets, page.databytecounts, strict=True)
    )
    require_bytes(path, max(ends, default=0))

    import zarr  # Slow to import, and needed only to decode strips and tiles one by one.

    return zarr.open_array(series.aszarr(level=0), mode="r")


def _axes(series: TiffPageSeries) -> str:
    axes = series.axes
    # tifffile itself saves a stack of three or four slices as the planes of a colour image.
    if axes.endswith("SYX"):
        axes = axes.replace("S", "Q" if series.kind == "shaped" else "C")
    spare = [axis for axis in "RTCZ" if axis not in axes]
    return "".join(spare.pop() if axis in _UNNAMED_AXES else axis for axis in axes[::-1])[::-1]


def _through_palette(indices: Array, page: TiffPage) -> tuple[Array, bool]:
    """The grey values of a palette image, and whether it is meant to be shown inverted.

    A palette with colours is a display setting, or holds Zeiss's annotations: there the indices
    are the data. A grey one that is out of order comes from an editor, and must be looked up.
    """
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap is None:
        return indices, False
    red, green, blue = page.colormap
    if (red != green).any() or (red != blue).any():
        return indices, False
    steps = np.diff(red.astype(int))
    if (steps > 0).all() or (steps < 0).all():
        return indices, bool(steps[0] < 0)
    greys = red >> 8 if red.max() > 255 else red
    return Mapped(indices, greys.take, np.uint8), False
