"""The time that the beam needs for a set of rectangles, including its moves between them."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from voxmend.scanning.microscope import Rectangle


def beam_time(rectangles: Sequence[Rectangle], move_costs: np.ndarray) -> np.ndarray:
    """Return the time to scan all rectangles once, for each cost of a move.

    Times and costs are in dwell times of one pixel. If it is faster, rectangles that touch are
    scanned as their bounding box, with the beam blanked in the gaps. The same is tried for all
    rectangles together. A ragged outline then costs one move, and not many.
    """
    if not rectangles:
        return 0 * move_costs
    sides = np.array(rectangles)
    if len(sides) == 1:
        return _box(sides) + move_costs
    top, bottom, left, right = sides.T
    touch = (top[:, None] <= bottom) & (left[:, None] <= right)
    count, group = connected_components(touch & touch.T, directed=False)
    areas, total = (bottom - top) * (right - left), 0 * move_costs
    for members in (group == each for each in range(count)):
        one_by_one = areas[members].sum() + members.sum() * move_costs
        total += np.minimum(one_by_one, _box(sides[members]) + move_costs)
    return np.minimum(total, _box(sides) + move_costs)


def _box(sides: np.ndarray) -> int:
    """Return the area of the bounding box of (n, 4) rectangles."""
    (top, _, left, _), (_, bottom, _, right) = sides.min(0), sides.max(0)
    return int((bottom - top) * (right - left))
