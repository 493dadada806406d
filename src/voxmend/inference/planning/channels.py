"""The channels of a volume. Each is measured separately, over all its time points."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from voxmend.diagnosis.noise.drawings import is_drawn
from voxmend.diagnosis.specimen.readings import ReadingCache
from voxmend.diagnosis.specimen.screening import Screened, mask_for
from voxmend.diagnosis.specimen.survey import survey
from voxmend.diagnosis.specimen.voxel_kinds import is_specimen
from voxmend.intensity.samples import informative_regions
from voxmend.intensity.storing import FEW_COUNTS
from voxmend.io import Volume
from voxmend.io.arrays import Array, LazyArray, Region, View, region_at, whole
from voxmend.restorer import Pipeline

MOST_TIME_POINTS = 16
"""A longer time series is measured at this many time points. The others are interpolated."""
CACHED_VOXELS = 2**24
_SURVEY_TRIES, _FILL_REACH = 16, 32
_COUNTED_SLICES, _COUNTED_SIDE = 3, 512
_AXIS_NAMES = {"T": "time point", "C": "channel", "S": "colour", "R": "position", "Z": "image"}


@dataclass(frozen=True)
class Channel:
    """One channel of a volume: a stack, or a time series of stacks.

    Attributes:
        position: The index along each axis except T, Y and X. It includes Z only if each slice is a
            separate image.
        cache: Cache of the slices that have been screened. All channels share it.
    """

    volume: Volume
    position: dict[str, int]
    cache: ReadingCache

    @property
    def length(self) -> int:
        """The number of time points."""
        return self.volume.sizes.get("T", 1)

    def stack(self, time: int = 0) -> Array:
        stack = self.volume.stack(**self.position, T=time)
        if (z := self.position.get("Z")) is not None:
            return View(stack, (slice(z, z + 1), *whole(stack.shape[1:])))
        return stack

    def screened(self, pipeline: Pipeline) -> dict[int, Screened]:
        """Return the time points to measure, each with its specimen voxels identified.

        All time points share one `Survey`. The result is empty if the channel has no specimen.
        """
        first = self.stack()
        mask = mask_for(self.volume.stack(), pipeline.mask)
        if "Z" in self.position and not isinstance(mask, bool) and mask.shape[0] > 1:
            mask = View(mask, (slice(z := self.position["Z"], z + 1), *whole(mask.shape[1:])))
        found = survey(
            first if self.length == 1 else _JoinedTimePoints(self), judge=mask is not False
        )
        if found is None:
            return {}
        screened = Screened(first, found, mask, pipeline.fill_value, cache=self.cache)
        if self.length == 1:
            stacks = {0: self.at(0, screened)}
        else:
            stacks = self._time_points(screened, found.place)
        return {time: stack for time, stack in stacks.items() if not stack.is_empty}

    def siblings(self) -> list["Channel"]:
        """Return all channels and colours at the same position, including this one."""
        place = {axis: index for axis, index in self.position.items() if axis not in "CS"}
        positions = channel_positions(self.volume, "Z" in self.position)
        return [replace(self, position=each) for each in positions if place.items() <= each.items()]

    def is_labels(self) -> bool:
        """Return whether this is a label image or a mask, which must not be interpolated."""
        stack = self.stack()

        def varies(region: Region) -> float:
            return float(((values := stack[region]) != values.flat[0]).any())

        regions = informative_regions(stack.shape, varies, 3, 1024)
        is_large_enough = min(stack.shape[1:]) >= 3
        return bool(
            regions and is_large_enough and is_drawn(np.concatenate([stack[at] for at in regions]))
        )

    def at(self, time: int, like: Screened) -> Screened:
        """Return the stack at `time`, screened with the survey and settings of `like`."""
        name = *self.position.values(), time
        return replace(like, stack=self.stack(time), name=name, time=time)

    def _time_points(self, screened: Screened, surveyed: Region) -> dict[int, Screened]:
        """Return evenly spaced time points that are not constant, or else the surveyed one."""
        assert screened.survey
        evenly = np.linspace(0, self.length - 1, min(self.length, MOST_TIME_POINTS)).round()
        places = {
            time: own.place
            for time in evenly.astype(int).tolist()
            if (own := survey(self.stack(time), _SURVEY_TRIES, judge=False))
        }
        if not places:
            time, z = divmod(surveyed[0].start, screened.stack.shape[0])
            places = {time: (slice(z, z + 1), *surveyed[1:])}
        return {
            time: self.at(time, replace(screened, survey=replace(screened.survey, place=place)))
            for time, place in places.items()
        }


@dataclass(frozen=True)
class ScreenedSlices:
    """A screened stack, read through the `Slices` protocol."""

    stack: Screened

    def __len__(self) -> int:
        return self.stack.stack.shape[0]

    def read(self, z: int, side: int) -> tuple[np.ndarray, np.ndarray]:
        sides = np.minimum(self.stack.stack.shape[1:], side)
        corner = (self.stack.stack.shape[1:] - sides) // 2
        reading = self.stack.read(region := region_at([z, *corner.tolist()], [1, *sides.tolist()]))
        values = self.stack.filled(region, reading, (0, _FILL_REACH, _FILL_REACH))
        return values[0].astype(np.float32), is_specimen(reading.kinds[0])


def has_few_counts(stack: Screened) -> bool:
    """Return whether the specimen's mean is only a few grey values above its darkest parts."""
    readings = map(stack.read, stack.regions_with_specimen(_COUNTED_SLICES, _COUNTED_SIDE))
    parts = [values[is_specimen(kinds)][:: 1 + values.size // 2**16] for values, kinds in readings]
    values = np.concatenate(parts or [np.zeros(0)]).astype(float)
    return bool(values.size and values.mean() - np.percentile(values, 0.1) < FEW_COUNTS)


def not_specimen_in(stack: Screened) -> dict[str, Any]:
    """Return the fill values, data bar rows and saturation value of a stack, for the Plan."""
    if stack.survey is None or stack.mask is not True:
        return {}
    bar = stack.survey.bar
    found = {
        "fill_values": [*stack.survey.fills],
        "data_bar_rows": [min(bar), max(bar)] if bar else [],
        "ceiling": stack.survey.ceiling,
    }
    return {name: value for name, value in found.items() if value}


def channel_positions(volume: Volume, separate_slices: bool = False) -> list[dict[str, int]]:
    """Return the position of each channel. With `separate_slices`, each slice counts as one."""
    within = "TYX" if separate_slices else "TZYX"
    sizes = {axis: size for axis, size in volume.sizes.items() if axis not in within}
    places = itertools.product(*map(range, sizes.values()))
    return [dict(zip(sizes, place, strict=True)) for place in places]


def name_of(volume: Volume, position: dict[str, int]) -> str:
    """Return a name such as "position 2, channel 0 (GFP)". Axes of size one are left out."""
    names = {"C": volume.channel_names, "Z": volume.slice_names}
    return ", ".join(
        f"{_AXIS_NAMES.get(axis, axis)} {index}"
        + (f" ({names[axis][index]})" if names.get(axis) else "")
        for axis, index in position.items()
        if volume.sizes[axis] > 1
    )


class _JoinedTimePoints(LazyArray):
    """All time points of a time series, joined along Z into one stack."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.depth, *sides = self.channel.stack().shape
        super().__init__((channel.length * self.depth, *sides), channel.volume.dtype)

    def read(self, region: Region) -> np.ndarray:
        places = (divmod(index, self.depth) for index in range(region[0].start, region[0].stop))
        return np.stack([self.channel.stack(time)[z, *region[1:]] for time, z in places])
