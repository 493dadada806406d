"""ScanImage's TIFF, whose pages run through channels, frames, slices and volumes, in that order.

tifffile takes every file for one stack, so it misreads a film of volumes, or one that was stopped.
"""

import math
import re
from typing import Any

from tifffile import TiffPage, TiffPageSeries, matlabstr2py

from voxmend.errors import VoxmendError
from voxmend.io.formats.tiff.calibration import Calibration


class _Settings:
    """Lines of `SI.name = value`, which older releases keep in the description."""

    def __init__(self, page: TiffPage) -> None:
        self.text = f"{page.software}\n{page.description}"

    def get(self, name: str) -> Any:
        found = re.search(rf"(?m)^(?:scanimage\.)?(?:SI\.)?{re.escape(name)} *= *(.+)", self.text)
        return matlabstr2py(found[1].strip()) if found else None

    def listed(self, name: str) -> list[Any]:
        value = self.get(name)
        rows = value if isinstance(value, list) else [] if value is None else [value]
        return [each for row in rows for each in (row if isinstance(row, list) else [row])]

    def number(self, name: str) -> float:
        """Return a setting if it is a finite positive number, and otherwise 0."""
        value = self.get(name)
        return value if isinstance(value, int | float) and 0 < value < math.inf else 0

    def count(self, *names: str) -> int:
        """Return the first of these settings that is stated, or else 1."""
        return max(1, int(next(filter(None, map(self.number, names)), 1)))


def arranged(series: TiffPageSeries) -> tuple[TiffPageSeries, Calibration]:
    """Return the pages arranged on their true axes, with the time step and channel names."""
    page, settings = series.keyframe, _Settings(series.keyframe)
    if not (channels := settings.listed("hChannels.channelSave")):
        return series, Calibration()
    total = len(series) // len(channels)
    grid, frames, lost = _layout(settings, total)
    if not frames:
        raise VoxmendError("It holds no whole frame or volume of its ScanImage acquisition.")
    if "Q" in grid:
        step = 1 / (settings.number("hRoiManager.scanVolumeRate") or math.inf)
    else:
        rate = settings.number("hRoiManager.scanFrameRate") or math.inf
        step = settings.count("hScan2D.logAverageFactor") / rate
    pages = [series[frame * len(channels) + c] for frame in frames for c in range(len(channels))]
    shape, axes = (*grid.values(), len(channels), *page.shape), "".join(grid) + "C" + page.axes
    names = dict(enumerate(settings.listed("hChannels.channelName"), start=1))
    lost = lost * len(channels) + len(series) % len(channels)
    return TiffPageSeries(pages, shape, page.dtype, axes, kind=series.kind), Calibration(
        time_step=step,
        channel_names=tuple(names.get(channel, "") for channel in channels),
        warning=f"has {lost} pages of an incomplete time point. They are left out." * bool(lost),
    )


def _layout(settings: _Settings, total: int) -> tuple[dict[str, int], list[int], int]:
    """Return the axis sizes, the frames that fill them, and the number of left-over frames."""
    depth = settings.count("hStackManager.actualNumSlices", "hStackManager.numSlices")
    if depth == 1 or settings.get("hStackManager.enable") is False:
        return {"T": total}, list(range(total)), 0
    averaged = settings.count("hScan2D.logAverageFactor")
    repeats = max(1, settings.count("hStackManager.framesPerSlice") // averaged)
    # The frames after a volume are taken while the focus flies back, and show no slice.
    size, cycle = depth * repeats, depth * repeats + _flyback_frames(settings)
    # A long film is split into files, and a later one may begin within a volume.
    first = -((settings.count("frameNumberAcquisition") - 1) // averaged) % cycle
    shown = sum((frame - first) % cycle < size for frame in range(total))
    if first == 0 and repeats <= total < size:  # A single stack that was stopped early.
        depth, size = total // repeats, total - total % repeats
    starts = range(first, total - size + 1, cycle)
    frames = [start + frame for start in starts for frame in range(size)]
    is_one_stack = len(starts) == 1
    grid = (
        {"Z": depth, "T": repeats} if is_one_stack else {"T": len(starts), "Z": depth, "Q": repeats}
    )
    return grid, frames, shown - len(frames)


def _flyback_frames(settings: _Settings) -> int:
    if every := settings.number("hStackManager.numFramesPerVolumeWithFlyback"):
        return max(0, int(every - (settings.number("hStackManager.numFramesPerVolume") or every)))
    is_used = settings.get("hFastZ.enable") and settings.get("hFastZ.discardFlybackFrames")
    return int(settings.number("hFastZ.numDiscardFlybackFrames")) if is_used else 0
