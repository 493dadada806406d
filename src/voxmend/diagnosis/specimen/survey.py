"""Surveying a few slices to learn which grey values of a stack belong to the specimen.

An area of one value may be artificial, like a border, or part of the specimen, like a background
that was clipped to zero. Only its surroundings show which. So each such value is classified here
once, and every block of the stack uses that result.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from voxmend.diagnosis.specimen.areas import Sameness, grown, opened
from voxmend.diagnosis.specimen.data_bar import data_bar_rows
from voxmend.intensity.samples import informative_regions
from voxmend.io.arrays import Array, Region

SQUARE, LINE, EDGE_LINE = 7, 64, 24
"""The least sizes at which a constant area is not chance: a square, a line, and an edge line."""
FLOOD, _SKIRT = 24, 10
"""In pixels: how far an area of one value is grown, and how far saturation makes a glow."""
_FULL_SCALES = (2**10 - 1, 2**12 - 1, 2**14 - 1)

_SIDE, _MOST_SLICES, _MOST_VOXELS, _PICKS = 2048, 5, 2**23, 2**14
_MOST_VALUES = 12
_FENCE, _GLARE = 2, 8
"""How far beyond the specimen's range defects and glaring saturation lie, in range widths."""
_FADES, _COMMON = 0.3, 0.15
_GRAINY, _NOISE_FREE = 0.6, 0.8
"""Thresholds on the fraction of voxels that equal their neighbour."""


@dataclass(frozen=True)
class SpecimenSurvey:
    """What a few slices show about the grey values of a whole stack.

    Attributes:
        low: The low end of the specimen's range, ignoring defects.
        level: The specimen's median.
        high: The high end of the specimen's range, ignoring defects.
        own: The values whose flat areas belong to the specimen.
        fills: The values whose flat areas do not, such as the value of a border.
        is_even: Whether the noise is so low that any value in the range may form a flat area.
        absent: The `fills` that never occur in the specimen, so that every such voxel is blank.
        is_drawn: Whether the image is free of noise, so that flat areas mean nothing.
        ceiling: The value at which the detector saturates.
        glares: Whether the ceiling is so far above the specimen that saturated spots would spoil
            the result around them.
        bar: The rows of a data bar.
        place: A region that was surveyed, and so is known not to be constant.
    """

    low: float = -math.inf
    level: float = 0
    high: float = math.inf
    own: tuple[float, ...] = ()
    fills: tuple[float, ...] = ()
    is_even: bool = False
    absent: tuple[float, ...] = ()
    is_drawn: bool = False
    ceiling: float | None = None
    glares: bool = False
    bar: range = range(0)
    place: Region = ()

    @property
    def span(self) -> float:
        return self.high - self.low or math.inf

    def is_fill(self, values: np.ndarray) -> np.ndarray:
        """Return where values would count as a border, if they lay in a flat area."""
        if self.is_even:
            return _is_one_of(values, self.fills) | self.is_beyond(values, 0)
        return ~_is_one_of(values, self.own)

    def is_beyond(self, values: np.ndarray, spans: float = _FENCE) -> np.ndarray:
        margin = spans and spans * self.span
        low, high = self.low - margin, self.high + margin
        # Integer limits avoid a copy as floats.
        if values.dtype.kind in "iu" and math.isfinite(low):
            low, high = math.ceil(low), math.floor(high)
        with np.errstate(over="ignore"):
            return (values < low) | (values > high)


def _is_one_of(values: np.ndarray, few: Sequence[float]) -> np.ndarray:
    """Like `np.isin`, but ten times faster for a few values."""
    found = values == few[0] if few else np.zeros(values.shape, bool)
    for each in few[1:]:
        found |= values == each
    return found


def flat_areas(same: Sameness) -> np.ndarray:
    """Return a mask of the areas of one value in (Z, Y, X) slices that are too large for chance."""
    height, width = (max(EDGE_LINE, min(LINE, size)) for size in same.shape[1:])
    flat, ends = same.areas([(SQUARE, SQUARE), (height, 1), (1, width)]), [0, -1]
    for view, values in ((flat, same.values), (flat.swapaxes(1, 2), same.values.swapaxes(1, 2))):
        view[:, ends] |= Sameness(values[:, ends]).areas([(1, EDGE_LINE)])
    return flat


def may_be_flat(same: Sameness) -> bool:
    """Return False if a quick look shows that large slices have no `flat_areas`."""
    edges = same.values[:, [0, -1]], same.values.swapaxes(1, 2)[:, [0, -1]]
    return any(map(same.may_hold, [(SQUARE, SQUARE), (LINE, 1), (1, LINE)])) or any(
        Sameness(each).areas([(1, EDGE_LINE)]).any() for each in edges
    )


def around_saturation(values: np.ndarray, level: float, ceiling: float) -> np.ndarray:
    """Return a mask around saturated spots, but not around hot pixels with dark neighbours."""
    if not (at_ceiling := values == ceiling).any():
        return at_ceiling
    return grown(at_ceiling & opened(values > level + (ceiling - level) / 4, 2), _SKIRT)


def survey(
    stack: Array, most_tries: int | None = None, judge: bool = True
) -> SpecimenSurvey | None:
    """Survey a few slices of a stack. Return None if every slice is constant.

    Args:
        stack: The (Z, Y, X) stack.
        most_tries: Limits the search for a slice that is not constant. See `informative_regions`.
        judge: If False, only find such a slice and its mean, and classify nothing.
    """
    area = math.prod(min(_SIDE, size) for size in stack.shape[1:])
    count, seen = min(_MOST_SLICES, _MOST_VOXELS // area), {}

    def varies(region: Region) -> float:
        values = stack[region]
        finite = values[np.isfinite(values)] if values.dtype.kind == "f" else values
        if finite.size and finite.min() < finite.max():
            seen[region[0].start] = values
        return region[0].start in seen

    if not (
        regions := informative_regions(stack.shape, varies, count, _SIDE, most_tries=most_tries)
    ):
        return None
    slices = [region[0].start for region in regions]
    if not judge:
        first = seen[slices[0]]
        return SpecimenSurvey(
            level=float(first[np.isfinite(first)].mean(dtype=float)), place=regions[0]
        )
    bar, rows = data_bar_rows(stack, slices), regions[0][1]
    values = np.concatenate([seen[z] for z in slices])
    if (outside := ~np.isin(np.arange(rows.start, rows.stop), bar)).any() and bar:
        values = values[:, outside]
    return replace(_survey_of_values(values), bar=bar, place=regions[0])


def _survey_of_values(values: np.ndarray) -> SpecimenSurvey:
    is_finite, flat = np.isfinite(values), flat_areas(same := Sameness(values))
    if flat.any():
        flat = same.flooded(flat, FLOOD) & is_finite
    rest = is_finite & ~flat
    candidates, counts = np.unique(values[flat], return_counts=True)
    # A border and a background have one value each. A drawing has flat areas of many values.
    if not rest.any() or np.sort(counts)[:-2].sum() > 4 * np.count_nonzero(rest):
        return SpecimenSurvey(is_even=True, is_drawn=True)
    found = _with_ceiling(values, rest)
    fills: list[float] = []
    own: list[float] = []
    for value in candidates[np.argsort(-counts)][:_MOST_VALUES].tolist():
        is_own = _is_own(value, same, flat & (values == value), rest, found)
        (own if is_own else fills).append(value)
    away = values[rest & ~grown(flat, SQUARE)] if fills else np.empty(0)
    found = replace(
        found,
        low=min([found.low, *own]),
        high=max(
            [found.high, *(each for each in own if each != found.ceiling or not found.glares)]
        ),
        own=tuple(own),
        fills=tuple(fills),
        is_even=len(candidates) > _MOST_VALUES > len(fills) or same.evenness(rest) > _GRAINY / 2,
        absent=tuple(each for each in fills if away.size and (away == each).mean() < 1e-4),
    )
    lowest = (values[is_finite] if values.dtype.kind == "f" else values).min().item()
    ends = [lowest] if found.ceiling is None else [lowest, found.ceiling]
    unclipped = is_finite & ~_is_one_of(values, ends + fills)
    if same.evenness(unclipped) > _NOISE_FREE:  # A drawing, in which nothing was clipped.
        return replace(found, ceiling=None, glares=False, is_drawn=True)
    return found


def _is_own(
    value: float, same: Sameness, area: np.ndarray, rest: np.ndarray, found: SpecimenSurvey
) -> bool:
    """Return whether the flat `area` of this value is specimen. `rest` masks the other specimen."""
    near = rest & grown(area, 4)
    if np.count_nonzero(near) > np.count_nonzero(rest) / 2:  # Background between small spots.
        return not found.is_beyond(np.array(value), 1)
    rim, further = rest & grown(area, 1), rest & grown(area, 8) & ~near
    if found.is_beyond(np.array(value), 1) or not (rim.any() and further.any()):
        return False
    steps, distances = (np.abs(same.values[each].astype(float) - value) for each in (rim, further))
    step, distance = np.median(steps), np.median(distances)
    if step <= _FADES * distance:  # The specimen fades smoothly into this value.
        return True
    if found.is_beyond(np.array(value), 0.1):
        return False
    if same.evenness(further) > _GRAINY:
        return True
    if _is_a_frame(area):
        return False
    # With little noise, one grey level covers an area by chance.
    quantum = np.diff(np.unique(np.concatenate([[0], steps, distances]))).min()
    is_common = (distances == 0).mean() > _COMMON
    return bool(is_common or step <= 2 * quantum or step <= distance / 2)


def _is_a_frame(area: np.ndarray) -> bool:
    """Return whether an area is solid and covers a good part of the image's edge."""
    edge = np.concatenate([area[:, [0, -1]].ravel(), area[:, :, [0, -1]].ravel()])
    return edge.mean() > 0.15 and opened(area, SQUARE).sum() > 0.95 * area.sum()


def _with_ceiling(values: np.ndarray, rest: np.ndarray) -> SpecimenSurvey:
    found = _range(values, rest)
    if (ceiling := _ceiling(values, found)) is None:
        return found
    if values.itemsize > 1:
        glow = rest & around_saturation(values, found.level, ceiling)
        if np.count_nonzero(glow) < np.count_nonzero(rest) / 2:
            dim = _range(values, rest & ~glow) if glow.any() else found
            if ceiling > dim.high + _GLARE * dim.span:
                return replace(dim, ceiling=ceiling, glares=True)
    return replace(found, ceiling=ceiling)


def _range(values: np.ndarray, among: np.ndarray) -> SpecimenSurvey:
    """Estimate the specimen's range from the voxels in `among`.

    It uses medians of 3 x 3 voxels, which ignore single points and lines. The range is then widened
    to include the noise.
    """
    inner = among & ~grown(~among, 2)
    among = inner if np.count_nonzero(inner) > np.count_nonzero(among) / 2 else among
    places = np.random.default_rng(0).integers(among.size, size=_PICKS)
    if len(places := places[among.flat[places]]) < _PICKS / 2 or among.size < _PICKS:
        places = np.flatnonzero(among)
        places = places[:: -(-len(places) // _PICKS)]
    around = neighbourhoods(values, np.unravel_index(places, values.shape))
    centres = around[4]
    medians = _median_of_nine(np.where(np.isfinite(around), around, centres))
    low, level, high = np.percentile(medians, (0.1, 50, 99.9)).tolist()
    noise = np.percentile(centres, (1, 99)).tolist()
    return SpecimenSurvey(min(low, noise[0]), level, max(high, noise[1]))


def _median_of_nine(values: np.ndarray) -> np.ndarray:
    """Return the median of nine values along the first axis, without sorting.

    In three groups of three, it is the median of the largest minimum, the median of the medians,
    and the smallest maximum.
    """

    def middle(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
        return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))

    threes = values.reshape(3, 3, -1)
    return middle(threes.min(0).max(0), middle(*middle(*threes)), threes.max(0).min(0))


def _ceiling(values: np.ndarray, found: SpecimenSurvey) -> float | None:
    """Return the value at which the detector saturates.

    That is the highest value apart from hot pixels, if many voxels have it. Otherwise it is the
    largest value of an integer dtype, or None for floats.
    """
    highest = np.iinfo(values.dtype).max if values.dtype.kind in "iu" else None
    places = np.flatnonzero(values >= np.array(found.high).astype(values.dtype))
    bright, beside = values.flat[places], values.flat[places - 1]
    repeated = [each for each in _FULL_SCALES if np.count_nonzero(bright == each) > 2]
    if (paired := bright[(bright == beside) & np.isfinite(bright)]).size:
        repeated.append(paired.max().item())
    if (top := max(repeated, default=None)) is None:
        return highest
    if not found.is_beyond(bright[bright > top]).all():
        return highest
    rows = values[:, :: max(1, values.size // _PICKS // 16)]
    below = np.unique(rows[(rows < top) & (rows >= found.level)], return_counts=True)[1][-2:]
    is_piled = np.count_nonzero(bright == top) > max(8, 2 * below.sum() * values.size / rows.size)
    return top if is_piled or top in (255, *_FULL_SCALES) else highest


def neighbourhoods(values: np.ndarray, places: tuple[np.ndarray, ...]) -> np.ndarray:
    """Return the 3 x 3 voxels around each place, as (9, places) floats. Edges are mirrored."""
    z, y, x = places
    height, width = values.shape[1:]
    rows, columns = (
        [np.pad(np.arange(size), 1, "reflect")[step:][at] for step in range(3)]
        for at, size in ((y, height), (x, width))
    )
    starts, flat = [(z * height + row) * width for row in rows], values.ravel()
    return np.array([flat[start + column] for start in starts for column in columns], float)
