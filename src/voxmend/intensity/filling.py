"""Standing in for what is not specimen with a mirror image of what is.

A mirror image has the specimen's range, noise and spectrum, and meets it without an edge. A mirror
that lies across the stripes continues them too.
"""

import math
from collections.abc import Sequence

import numpy as np

_GRAZING = 2
"""Beside an edge this many times steeper, a mirror would draw the specimen out into streaks."""
_FAR = 2**30


def mirrored_into_gaps(is_known: np.ndarray) -> np.ndarray:
    """For each voxel of a (Z, Y, X) box, the flat index of the known one that stands in for it."""
    sources, known = np.arange(is_known.size).reshape(is_known.shape), is_known.copy()
    for image, shown in zip(sources, known, strict=True):
        mirror_in_slice(image, shown, shown.shape)
    mirror_along(sources.swapaxes(0, -1), known.swapaxes(0, -1), len(known))
    return sources


def mirror_in_slice(
    image: np.ndarray, is_known: np.ndarray, reach: Sequence[int], angle: float = 0
) -> None:
    """Fill a (Y, X) image in place: along the stripes if it can be, and otherwise across them.

    Args:
        is_known: Is updated.
        reach: How far to fill along Y and X. A voxel then depends on none beyond twice that.
        angle: The stripes', in degrees from vertical.
    """
    if is_known.all() or not is_known.any():
        return
    if abs(angle) > 45:
        mirror_in_slice(image.T, is_known.T, reach[::-1], math.copysign(90, angle) - angle)
        return
    sideways = np.zeros(image.shape, np.int32)
    sideways[~is_known] = _nearest_runs(is_known)[1]
    limit = np.where(sideways > reach[1], reach[0], np.minimum(_GRAZING * sideways, reach[0]))
    if angle:
        _mirror_along_slant(image, is_known, limit, math.tan(math.radians(angle)))
    else:
        mirror_along(image.T, is_known.T, limit.T)
    mirror_along(image, is_known, reach[1])


def mirror_along(values: np.ndarray, is_known: np.ndarray, reach: int | np.ndarray) -> None:
    """Fill the last axis in place, as far as `reach`, which may differ from voxel to voxel."""
    if not (lines := is_known.any(-1) & ~is_known.all(-1)).any():
        return
    known, part = is_known[lines], values[lines]
    gaps, (sources, distances) = np.flatnonzero(~known), _nearest_runs(known)
    is_near = distances <= (reach if isinstance(reach, int) else reach[lines].flat[gaps])
    part.flat[gaps[is_near]] = part.flat[sources[is_near]]
    known.flat[gaps[is_near]] = True
    values[lines], is_known[lines] = part, known


def _nearest_runs(known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each gap in some lines: its image in the nearest known run, and that run's distance.

    The image is a flat index. A short run is folded as often as it takes.
    """
    size, framed = known.shape[1], np.pad(known, ((0, 0), (1, 1)))
    starts, ends = (np.flatnonzero(known & ~other) for other in (framed[:, :-2], framed[:, 2:]))
    gaps = np.flatnonzero(~known)
    after = np.searchsorted(starts, gaps)
    before, after = np.maximum(after - 1, 0), np.minimum(after, len(starts) - 1)
    behind, ahead = (
        np.where(
            (edge // size == gaps // size) & (sign * (edge - gaps) > 0), abs(edge - gaps), _FAR
        )
        for edge, sign in ((ends[before], -1), (starts[after], 1))
    )
    is_behind, distances = behind <= ahead, np.minimum(behind, ahead)
    run = np.where(is_behind, before, after)
    last = ends[run] - starts[run]
    depth = last - np.abs(distances % np.maximum(2 * last, 1) - last)
    return np.where(is_behind, ends[run] - depth, starts[run] + depth), distances


def _mirror_along_slant(
    image: np.ndarray, is_known: np.ndarray, reach: np.ndarray, shear: float
) -> None:
    height, width = image.shape
    shifts = np.rint(-shear * np.arange(height)).astype(int)
    at = np.arange(width) + (shifts - shifts.min())[:, None], np.arange(height)[:, None]

    def upright(array: np.ndarray) -> np.ndarray:
        lines = np.zeros((width + np.ptp(shifts), height), array.dtype)
        lines[at] = array
        return lines

    mirror_along(values := upright(image), known := upright(is_known), upright(reach))
    image[...], is_known[...] = values[at], known[at]
