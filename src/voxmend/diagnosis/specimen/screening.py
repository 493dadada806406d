"""A stack as a method sees it: voxels that are not specimen are identified and filled in."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from voxmend.diagnosis.specimen.areas import bounding_box
from voxmend.diagnosis.specimen.filling import mirror_along, mirror_in_slice
from voxmend.diagnosis.specimen.readings import Cached, Reading, ReadingCache
from voxmend.diagnosis.specimen.survey import SpecimenSurvey, survey
from voxmend.diagnosis.specimen.voxel_kinds import (
    REACH,
    Kind,
    is_all_specimen,
    is_specimen,
    mark_kinds,
)
from voxmend.errors import VoxmendError, dimensions
from voxmend.intensity.regions import contains, framed, slabs, widened, within
from voxmend.intensity.samples import informative_regions, sample_regions
from voxmend.intensity.storing import dithered, stored_as
from voxmend.io import open_volume
from voxmend.io.arrays import Array, Region, View, extent, whole

_VOXELS_AT_ONCE, _PROBE, _SAMPLE_MARGIN = 2**20, 2048, 16
_MOST_CACHED_AT_ONCE = 2**24
"""Larger regions are not cached, because one cached slice keeps its whole region in memory."""


@dataclass(frozen=True)
class Screened:
    """A stack that is read together with the `Kind` of each voxel, such as specimen or border.

    A voxel's kind does not depend on the region that is read, so all tiles agree.

    Attributes:
        survey: What was learned about the stack's grey values. None for a blank stack.
        mask: True uses the survey, False takes all voxels as specimen, and an array is nonzero on
            the specimen. NaN and `fill_value` are never specimen.
        gain: The flat-field correction, as a (Y, X) factor on the specimen's light.
        dark_level: The grey value of no light. `gain` scales only the part above it.
        angle: Stripe angle in degrees from vertical. The filling continues the stripes.
        cache: Holds slices under `name`, since planning reads the same few many times.
        time: The stack's time point in a time series.
        has_few_counts: Whether rounding would change the brightness. Results are then dithered.
    """

    stack: Array
    survey: SpecimenSurvey | None
    mask: Array | bool = True
    fill_value: float | None = None
    gain: np.ndarray | None = None
    angle: float = 0
    stripes_fan_out: bool = False
    cache: ReadingCache | None = None
    name: Hashable = None
    dark_level: float = 0
    time: int = 0
    has_few_counts: bool = False

    @property
    def ceiling(self) -> float | None:
        """The highest value that the detector can record."""
        applies = self.mask is not False and self.gain is None
        return self.survey.ceiling if self.survey and applies else None

    @property
    def is_empty(self) -> bool:
        return not (self.survey and self.regions_with_specimen(1, _PROBE))

    @property
    def has_large_gaps(self) -> bool:
        """Whether slices with specimen have gaps so large that the angle of filling matters."""
        return any(
            self._specimen_fraction(region) < 0.99
            for region in self.regions_with_specimen(3, _PROBE)
        )

    def read(self, region: Region) -> Reading:
        if self.cache is None:
            return self._with_gain(region, self._before_gain(region))
        if (reading := self._from_cache(self.cache, region)) is None:
            self._into_cache(self.cache, region, reading := self._before_gain(region))
        return self._with_gain(region, reading)

    def _from_cache(self, cache: ReadingCache, region: Region) -> Reading | None:
        slices = []
        for z in range(region[0].start, region[0].stop):
            if not (kept := cache.get((self.name, z))) or not contains(kept.region, region[1:]):
                return None
            slices.append([each[within(region[1:], kept.region)] for each in kept.reading])
        return Reading(*map(np.stack, zip(*slices, strict=True))) if slices else None

    def _into_cache(self, cache: ReadingCache, region: Region, reading: Reading) -> None:
        """Keep the largest part that has been read of each slice."""
        if reading.values.size > _MOST_CACHED_AT_ONCE:
            return
        for z, *both in zip(range(region[0].start, region[0].stop), *reading, strict=True):
            if not (kept := cache.get((self.name, z))) or contains(region[1:], kept.region):
                cache.put((self.name, z), Cached(region[1:], Reading(*both)))

    def _with_gain(self, region: Region, reading: Reading) -> Reading:
        if self.gain is None:
            return reading
        values, kinds = reading
        gain = self.gain[region[1:]]
        evened = self.stored(values * gain + self.dark_level * (1 - gain), region, values.dtype)
        return Reading(np.where(is_specimen(kinds), evened, values), kinds)

    def stored(self, values: np.ndarray, region: Region, dtype: np.dtype) -> np.ndarray:
        """Round a region's floats to a dtype."""
        if not self.has_few_counts:
            return stored_as(values, dtype)
        return dithered(values, dtype, [self.time, *(part.start for part in region)])

    def _before_gain(self, region: Region) -> Reading:
        wider = (
            widened(region, (0, REACH, REACH), self.stack.shape) if self._uses_survey else region
        )
        values, inside = self.stack[wider], within(region, wider)
        return self._with_masks(region, values[inside], self._kinds_by_value(values)[inside])

    @property
    def _uses_survey(self) -> bool:
        return self.mask is True and self.survey is not None

    def _kinds_by_value(self, values: np.ndarray) -> np.ndarray:
        """Return the `Kind` of each voxel, as far as it follows from the grey values."""
        kinds = np.zeros(values.shape, np.uint8)
        if self._uses_survey and self.survey:
            step = max(1, _VOXELS_AT_ONCE // math.prod(values.shape[1:]))
            for z in range(0, len(values), step):
                mark_kinds(values[z : z + step], self.survey, kinds[z : z + step])
        return kinds

    def _with_masks(self, region: Region, values: np.ndarray, kinds: np.ndarray) -> Reading:
        """Add the kinds that follow from the data bar, the mask, the fill value and NaN values."""
        if self._uses_survey and self.survey:
            bar, top = self.survey.bar, region[1].start
            kinds[:, max(0, bar.start - top) : max(0, bar.stop - top)] = Kind.DATA_BAR
        if not isinstance(self.mask, bool):
            slices = region[0] if self.mask.shape[0] > 1 else slice(0, 1)
            np.copyto(kinds, Kind.MASKED.value, where=self.mask[slices, *region[1:]] == 0)
        if self.fill_value is not None:
            kinds[values == self.fill_value] = Kind.MASKED
        if values.dtype.kind == "f":
            kinds[~np.isfinite(values)] = Kind.MISSING
        return Reading(values, kinds)

    def filled(self, region: Region, reading: Reading, reach: Sequence[int]) -> np.ndarray:
        """Return a region's values, with gaps filled by mirroring the specimen up to `reach`."""
        if is_all_specimen(reading.kinds):
            return reading.values
        values, is_known = self._filled_in_slices(region, reach, reading)
        if reach[0] and not is_known.all():
            deeper = widened(region, (2 * reach[0], 0, 0), self.stack.shape)[0]
            ends = slice(deeper.start, region[0].start), slice(region[0].stop, deeper.stop)
            above, below = (self._filled_in_slices((end, *region[1:]), reach) for end in ends)
            both = zip(above, (values, is_known), below, strict=True)
            values, is_known = map(np.concatenate, both)
            for y in range(values.shape[1]):
                mirror_along(values[:, y].T, is_known[:, y].T, reach[0])
            inside = within(region[:1], (deeper,))
            values, is_known = values[inside], is_known[inside]
        if not is_known.all():
            level = np.array(self.survey.level if self.survey else 0).astype(values.dtype)
            np.copyto(values, level, where=~is_known)
        return values

    def _filled_in_slices(
        self, region: Region, reach: Sequence[int], reading: Reading | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fill gaps within each slice. Return the values, and a mask of those that are valid."""
        wider = widened(region, (0, 2 * reach[1], 2 * reach[2]), self.stack.shape)
        values, is_known = (
            np.empty(extent(region), self.stack.dtype),
            np.empty(extent(region), bool),
        )
        parts = [reading] if reading and wider == region else map(self.read, slabs(wider))
        slices = (each for part in parts for each in zip(*part, strict=True))
        inside = within(region, wider)[1:]
        for z, (image, kinds) in enumerate(slices):
            values[z], is_known[z] = image[inside], is_specimen(kinds[inside])
            if is_known[z].all():
                continue
            if wider == region:
                mirror_in_slice(values[z], is_known[z], reach[1:], self.angle)
            else:
                image, known = image.copy(), is_specimen(kinds)
                mirror_in_slice(image, known, reach[1:], self.angle)
                values[z], is_known[z] = image[inside], known[inside]
        return values, is_known

    def specimen_values(self) -> np.ndarray:
        """Return all specimen values of a small stack, or a sample from all over a large one."""
        return np.concatenate(
            [
                values.ravel() if is_all_specimen(kinds) else values[is_specimen(kinds)]
                for values, kinds in self._samples()
            ]
        )

    def _samples(self) -> Iterator[Reading]:
        if len(regions := sample_regions(self.stack.shape)) == 1:
            yield self.read(*regions)
            return
        # These samples need not agree with any tile, so they are classified together, with a narrow
        # margin.
        frames = [framed(region, _SAMPLE_MARGIN, self.stack.shape) for region in regions]
        values = np.concatenate([self.stack[frame] for frame in frames])
        for region, frame, *both in zip(
            regions, frames, values, self._kinds_by_value(values), strict=True
        ):
            parts = (each[None][within(region, frame)] for each in both)
            yield self._with_gain(region, self._with_masks(region, *parts))

    def regions_with_specimen(self, count: int, side: int, run: int = 1) -> list[Region]:
        return informative_regions(self.stack.shape, self._specimen_fraction, count, side, run)

    def _specimen_fraction(self, region: Region) -> float:
        """Return the fraction of the region that is specimen, in the slice that has the least."""
        if is_all_specimen(kinds := self.read(region).kinds):
            return 1
        return min(np.count_nonzero(each) / each.size for each in is_specimen(kinds))

    def central_slices(
        self, count: int = 5, side: int = 1024, run: int = 1
    ) -> Iterator[np.ndarray]:
        """Yield the slices for a `Sample`. Margins without specimen are cut off."""
        regions = self.regions_with_specimen(count, side, run)
        readings = [self.read(region) for region in regions]
        if all(is_all_specimen(each.kinds) for each in readings):
            yield from (image for each in readings for image in each.values)
            return
        shown = np.concatenate([is_specimen(each.kinds) for each in readings])
        kept: Sequence[slice] = bounding_box(shown)
        # The angle of fanning stripes is given at the centre, so keep the centre.
        if self.stripes_fan_out:
            boxes = zip(kept, shown.shape[1:], strict=True)
            kept = [slice(cut := min(box.start, n - box.stop), n - cut) for box, n in boxes]
        for region, reading in zip(regions, readings, strict=True):
            yield from self.filled(region, reading, (run - 1, *shown.shape[1:]))[:, *kept]


class Unscreened(Screened):
    """A stack that is only copied. Every voxel counts as specimen, and none is looked at."""

    def read(self, region: Region) -> Reading:
        return Reading(self.stack[region], np.zeros(extent(region), np.uint8))


def screened(
    stack: Array | Screened,
    mask: Any = True,
    fill_value: float | None = None,
    most_tries: int | None = None,
) -> Screened:
    """Survey a stack, and return it as a `Screened`.

    `mask` may also be the path of an image or a stack. `most_tries` limits the search for specimen.
    """
    if isinstance(stack, Screened):
        return stack
    given = mask_for(stack, mask)
    return Screened(stack, survey(stack, most_tries, mask is not False), given, fill_value)


def mask_for(stack: Array, mask: Any) -> Array | bool:
    """Return the setting `pipeline.mask` as a flag or an array, which must fit the stack."""
    if isinstance(mask, bool):
        return mask
    if hasattr(mask, "shape"):
        name, found = "The mask", mask
        if len(found.shape) == 2:
            found = View(found, whole(found.shape), (None, 0, 1))
    else:
        name, volume = f"The mask {mask}", open_volume(mask)
        found = volume.stack(**volume.positions()[0])
    if tuple(found.shape) not in (tuple(stack.shape), (1, *stack.shape[1:])):
        raise VoxmendError(
            f"{name} is {dimensions(found.shape)}, but it must be the size of the stack, "
            f"{dimensions(stack.shape)}, or of one slice."
        )
    return found
