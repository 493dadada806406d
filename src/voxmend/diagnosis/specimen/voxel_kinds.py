"""Classifying each voxel as specimen or not, from the survey and its neighbours in the slice."""

import math
from collections import Counter
from enum import IntEnum

import numpy as np

from voxmend.diagnosis.specimen.areas import Sameness, grown, opened
from voxmend.diagnosis.specimen.survey import (
    FLOOD,
    LINE,
    SQUARE,
    SpecimenSurvey,
    around_saturation,
    flat_areas,
    may_be_flat,
    neighbourhoods,
)

_STROKE = 9
"""An isolated shape in a blank area counts as text if it is thinner than this many pixels."""
_CLEAR_OF_RANGE, _SPOT = 0.5, 5
_EMPTY_WINDOWS = ((23, 23), (8, LINE), (LINE, 8))
REACH = LINE + 2 * FLOOD + _STROKE
"""A voxel's kind depends only on voxels within this distance."""


class Kind(IntEnum):
    SPECIMEN = 0
    CLIPPED = 1
    """Specimen in which the detector recorded a single value, so there is nothing to restore."""
    BLANK = 2
    DATA_BAR = 3
    DEFECTIVE = 4
    SATURATED = 5
    MISSING = 6
    MASKED = 7


_NAMES = {
    Kind.CLIPPED: "clipped or even areas",
    Kind.BLANK: "borders, blank slices or stuck lines",
    Kind.DATA_BAR: "a data bar",
    Kind.DEFECTIVE: "hot or dead pixels",
    Kind.SATURATED: "saturated spots",
    Kind.MISSING: "NaN or infinite values",
    Kind.MASKED: "what you masked",
}


def is_specimen(kinds: np.ndarray) -> np.ndarray:
    return kinds <= Kind.CLIPPED.value


def is_all_specimen(kinds: np.ndarray) -> bool:
    return kinds.max(initial=0) <= Kind.CLIPPED.value


def tally(kinds: np.ndarray) -> Counter[Kind]:
    others = map(Kind, range(1, int(kinds.max(initial=0)) + 1))
    counts = Counter({kind: int(np.count_nonzero(kinds == kind.value)) for kind in others})
    return counts + Counter({Kind.SPECIMEN: kinds.size - counts.total()})


def in_words(counts: Counter[Kind]) -> str:
    """Describe the counts, as in `a data bar (6.2% of the voxels), saturated spots (74 voxels)`."""
    return ", ".join(
        f"{_NAMES[kind]} ({_amount(count, counts.total())})"
        for kind, count in counts.most_common()
        if kind
    )


def _amount(count: int, total: int) -> str:
    if count < total / 1000:
        return f"{count:,} voxel{'s' * (count > 1)}"
    return f"{count / total:.1%} of the voxels"


def mark_kinds(values: np.ndarray, survey: SpecimenSurvey, kinds: np.ndarray) -> None:
    """Classify the voxels of (Z, Y, X) slices by grey value, into the all-zero array `kinds`."""
    if box := _plain_box(values, survey):
        rows, columns = box
        kinds[:, : rows.start] = kinds[:, rows.stop :] = Kind.BLANK
        kinds[:, :, : columns.start] = kinds[:, :, columns.stop :] = Kind.BLANK
        return
    same, extremes = (
        Sameness(values),
        np.array([np.fmin.reduce(values, None), np.fmax.reduce(values, None)]),
    )
    blank = _blank(same, flat := flat_areas(same), survey)
    if _has_more(flat, than=blank) and not survey.is_drawn:
        _mark(kinds, same.areas(_EMPTY_WINDOWS), Kind.CLIPPED)
    if survey.ceiling is not None and extremes[1] >= survey.ceiling:
        if survey.glares:
            near = around_saturation(values, survey.level, survey.ceiling)
            _mark(kinds, near & survey.is_beyond(values, _CLEAR_OF_RANGE), Kind.SATURATED)
        elif (spots := opened(at_ceiling := values == survey.ceiling, _SPOT)).any():
            # Smaller spots were more likely driven there by noise or a stripe.
            _mark(kinds, at_ceiling & grown(spots, 2), Kind.CLIPPED)
    is_far = survey.is_beyond(extremes, _CLEAR_OF_RANGE).any()
    if is_far and _has_more(far := survey.is_beyond(values, _CLEAR_OF_RANGE), than=blank):
        # Interpolation leaves a seam of values between a border's and the specimen's.
        blank = blank | (grown(blank, 2) & far)
        if survey.is_beyond(extremes).any():
            suspects = np.flatnonzero(survey.is_beyond(values) & ~blank)
            kinds.put(_defects(values, survey, suspects), Kind.DEFECTIVE)
    _mark(kinds, blank, Kind.BLANK)


def _plain_box(values: np.ndarray, survey: SpecimenSurvey) -> tuple[slice, slice] | None:
    """Return the rows and columns of a rectangle of ordinary specimen, if all else is one border.

    This is a shortcut for the most common slices, including those without a border. The full search
    would give the same result.
    """
    height, width = values.shape[1:]
    rows, columns, border = slice(0, height), slice(0, width), survey.absent[:1]
    if border:
        down, across = (
            np.flatnonzero(each != border[0])
            for each in (values[0, :, width // 2], values[0, height // 2])
        )
        if not (down.size and across.size):
            return None
        rows, columns = slice(down[0], down[-1] + 1), slice(across[0], across[-1] + 1)
        outside = (
            values[:, : rows.start],
            values[:, rows.stop :],
            values[:, rows, : columns.start],
            values[:, rows, columns.stop :],
        )
        if not all((each == border[0]).all() for each in outside):
            return None
    inside = values[:, rows, columns]
    low, high = extremes = np.array([inside.min(), inside.max()])
    rim = (
        inside[:, :2],
        inside[:, -2:],
        inside[:, :, :2],
        inside[:, :, -2:],
    )  # A seam from interpolation would lie here.
    is_plain = (
        min(inside.shape[1:]) >= LINE
        and not survey.is_beyond(extremes).any()
        and not (border and any(survey.is_beyond(each, _CLEAR_OF_RANGE).any() for each in rim))
        and high < (math.inf if survey.ceiling is None else survey.ceiling)
        and not any(low <= value <= high for value in survey.fills)
        and not may_be_flat(Sameness(inside))
    )
    return (rows, columns) if is_plain else None


def _has_more(mask: np.ndarray, than: np.ndarray) -> bool:
    """Return whether `mask` has a voxel that `than` lacks. If not, a slow step can be skipped."""
    return bool(mask.any() and (mask > than).any())


def _mark(kinds: np.ndarray, where: np.ndarray, kind: Kind) -> None:
    if where.any():
        np.copyto(kinds, kind.value, where=where)


def _blank(same: Sameness, flat: np.ndarray, survey: SpecimenSurvey) -> np.ndarray:
    if (blank := flat).any():
        blank = flat & survey.is_fill(same.values)
    for value in survey.fills:
        # A known border value needs less evidence, so that the ragged ends of a border are found
        # too.
        if not _has_more(found := same.values == value, than=blank):
            continue
        if value not in survey.absent:
            is_likely = same.areas([(1, SQUARE), (SQUARE, 1)])
            is_likely[:, [0, -1]] = is_likely[:, :, [0, -1]] = True
            found &= is_likely
        blank = blank | found
    if not blank.any():
        return blank
    blank = same.flooded(blank, FLOOD)
    if not _has_more(rest := ~blank, than=(broad := opened(rest, _STROKE))):
        return blank
    is_stroke = ~Sameness(blank).flooded(broad, FLOOD)
    return blank | (is_stroke & grown(opened(blank, 3), _STROKE + 3))


def _defects(values: np.ndarray, survey: SpecimenSurvey, suspects: np.ndarray) -> np.ndarray:
    """Return the flat indices among `suspects` that are hot or dead pixels.

    A real bright spot has a glow around it from the optics, and a defect does not.
    """
    suspects = suspects[np.isfinite(values.flat[suspects])]
    places = np.unravel_index(suspects, values.shape)
    around = neighbourhoods(values, places) - survey.level
    shares = np.delete(around, 4, axis=0) / around[4]
    glowing, dark = ((shares > 0.25) & (shares != 1)).sum(0), (shares <= 0.25).sum(0)
    may_be_a_line = np.abs(around[4]) > 10 * survey.span
    return suspects[(glowing <= 1 + may_be_a_line) & (dark >= 2)]
