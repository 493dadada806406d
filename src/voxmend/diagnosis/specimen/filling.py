"""Filling voxels that are not specimen with a mirror image of the specimen.

A mirror image has the specimen's range, noise and spectrum, and joins it without an edge. Mirroring
along the direction of stripes also continues the stripes.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch

from voxmend.diagnosis.specimen.areas import bounding_box
from voxmend.intensity.regions import widened

_GRAZING = 2
"""Mirror along the stripes only up to this many times the distance to specimen across them.

At an edge that is nearly parallel to the stripes, mirroring would stretch the specimen into
streaks.
"""
_FAR = 2**29


def mirrored_into_gaps(is_known: np.ndarray) -> np.ndarray:
    """Return for each voxel of a (Z, Y, X) box the flat index of the known voxel that fills it."""
    sources, known = np.arange(is_known.size).reshape(is_known.shape), is_known.copy()
    for image, shown in zip(sources, known, strict=True):
        mirror_in_slice(image, shown, shown.shape)
    mirror_along(sources.swapaxes(0, -1), known.swapaxes(0, -1), len(known))
    return sources


def mirror_in_slice(
    image: np.ndarray, is_known: np.ndarray, reach: Sequence[int], angle: float = 0
) -> None:
    """Fill a (Y, X) image in place: along the stripes where possible, and otherwise across them.

    Args:
        image: The image to fill.
        is_known: Mask of the valid pixels. Filled pixels are added to it.
        reach: How far to fill along Y and X. No pixel depends on one more than twice as far away.
        angle: Stripe angle in degrees from vertical.
    """
    if is_known.all() or not is_known.any():
        return
    if angle % 90 == 0 and is_known[box := bounding_box(is_known)].all():
        _mirror_around_box(image, is_known, box, reach)
        return
    if abs(angle) > 45:
        mirror_in_slice(image.T, is_known.T, reach[::-1], math.copysign(90, angle) - angle)
        return
    gaps, _, sideways = _nearest_runs(_in_rows(is_known))
    limit = np.zeros(image.shape, np.int32)
    limit.put(
        gaps, np.where(sideways > reach[1], reach[0], np.minimum(_GRAZING * sideways, reach[0]))
    )
    if angle:
        _mirror_along_slant(image, is_known, limit, math.tan(math.radians(angle)))
    else:
        mirror_along(image.T, is_known.T, limit.T)
    mirror_along(image, is_known, reach[1])


def _mirror_around_box(
    image: np.ndarray, is_known: np.ndarray, box: tuple[slice, slice], reach: Sequence[int]
) -> None:
    """Do the work of `mirror_in_slice` faster, for a rectangle of specimen inside a border."""
    rows, columns = widened(box, reach, image.shape)
    for lines, inner, outer in (image[:, box[1]], box[0], rows), (image[rows].T, box[1], columns):
        margins = inner.start - outer.start, outer.stop - inner.stop
        sources = np.pad(np.arange(inner.start, inner.stop), margins, "reflect")
        lines[outer.start : inner.start] = lines[sources[: margins[0]]]
        lines[inner.stop : outer.stop] = lines[sources[len(sources) - margins[1] :]]
    is_known[rows, columns] = True


def mirror_along(values: np.ndarray, is_known: np.ndarray, reach: int | np.ndarray) -> None:
    """Fill gaps along the last axis in place, up to `reach`, which may be given for each voxel."""
    if not (is_mixed := is_known.any(-1) & ~is_known.all(-1)).any():
        return
    gaps, sources, distances = _nearest_runs(_in_rows(is_known)[is_mixed])
    line, place = np.divmod(gaps, is_known.shape[-1])
    # Only the gaps are visited, since the arrays may be transposed, and copying those is slow.
    lines = [index[line] for index in np.nonzero(is_mixed)]
    is_near = distances <= (reach if isinstance(reach, int) else reach[*lines, place])
    if not is_near.all():
        lines = [index[is_near] for index in lines]
        place, gaps, sources = place[is_near], gaps[is_near], sources[is_near]
    values[*lines, place] = values[*lines, place + (sources - gaps)]
    is_known[*lines, place] = True


def _in_rows(mask: np.ndarray) -> np.ndarray:
    """Return the mask in C order. torch transposes four times as fast as NumPy."""
    return torch.from_numpy(mask).contiguous().numpy()


def _nearest_runs(known: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the mirror source of each unknown pixel, in the nearest run of known pixels in its row.

    A short run is mirrored back and forth as often as needed.

    Returns:
        The flat indices of the unknown pixels, the flat indices of their sources, and the distances
        to those runs.
    """
    size, flat = known.shape[1], known.ravel()
    is_new = np.append(True, flat[1:] != flat[:-1])
    is_new[::size] = True
    starts = np.flatnonzero(is_new).astype(np.int32)
    lengths = np.diff(starts, append=np.int32(flat.size))
    holes = np.flatnonzero(~flat[starts])
    first, length = starts[holes], lengths[holes]
    has_before, has_after = first % size > 0, (first + length) % size > 0
    # Each hole has a part that mirrors the run before it, and one that mirrors the run after it.
    behind = np.where(has_after, has_before * (length + 1) // 2, length)
    parts = np.stack([behind, length - behind], 1).ravel()

    def for_each_gap(before: np.ndarray | int, after: np.ndarray | int) -> np.ndarray:
        pairs = np.empty((len(holes), 2), np.int32)
        pairs[:, 0], pairs[:, 1] = before, after
        return pairs.ravel().repeat(parts)

    gaps, edges = np.flatnonzero(~flat).astype(np.int32), for_each_gap(first - 1, first + length)
    last = for_each_gap(lengths[holes - 1], lengths.take(holes + 1, mode="clip")) - 1
    distances = np.abs(gaps - edges)
    depth = last - np.abs(distances % np.maximum(2 * last, 1) - last)
    is_alone = for_each_gap(~has_before, 0)
    return gaps, edges + for_each_gap(-1, 1) * depth, np.maximum(distances, is_alone * _FAR)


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
