"""An exact branch-and-bound search for the rectangle with the highest sum (Eqs. 1 and 2).

A node of the search tree is a range of top rows and a range of bottom rows. As in Eq. 2, its upper
bound adds the positive values in the union of its rectangles, and the negative values in their
intersection. The best run of columns is found directly, without branching, which tightens the
bound. All nodes of one level are bounded at once, which is fast in numpy.
"""

import numpy as np

from voxmend.scanning.microscope import Rectangle

_CORNERS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])


def best_rectangle(worth: np.ndarray) -> tuple[Rectangle, float] | None:
    """Return the rectangle with the highest sum and that sum, or None if no sum is positive."""
    rows = len(worth)
    gains, losses = _integral(worth.clip(min=0)), _integral(worth.clip(max=0))
    total = gains + losses
    best, top, bottom = 0.0, 0, 0
    # In a node, the top row is `first + i` and the bottom row `last + j`, for i and j below `size`.
    size, (first, last) = 1 << (rows - 1).bit_length(), np.zeros((2, 1), int)
    while len(first):
        widest = first, np.minimum(last + size, rows)
        starts = np.minimum(first + size - 1, rows - 1)
        narrowest = starts, np.maximum(last + 1, starts)
        # The middle rectangle of each node gives a lower bound. A leaf has no other rectangle.
        middle = np.minimum(first + size // 2, rows - 1), np.minimum(last + size // 2 + 1, rows)
        reached = _best_run(_band(total, *middle))
        if reached.max() > best:
            best, top, bottom = (each[reached.argmax()].item() for each in (reached, *middle))
        if size == 1:
            break
        may_improve = _best_run(_band(gains, *widest) + _band(losses, *narrowest)) > best
        size //= 2
        first, last = (
            (each[may_improve, None] + size * corners).ravel()
            for each, corners in zip((first, last), _CORNERS, strict=True)
        )
        first, last = (each[(first <= last) & (last < rows)] for each in (first, last))
    if best <= 0:
        return None
    running = total[bottom] - total[top]
    right = int((running - np.minimum.accumulate(running)).argmax())
    return Rectangle(top, bottom, int(running[:right].argmin()), right), best


def _integral(values: np.ndarray) -> np.ndarray:
    integral = np.zeros(np.add(values.shape, 1))
    integral[1:, 1:] = values.cumsum(0, dtype=float).cumsum(1)
    return integral


def _band(integral: np.ndarray, tops: np.ndarray, bottoms: np.ndarray) -> np.ndarray:
    """Return, for each node, the cumulative sum along X of its rows."""
    return integral[bottoms] - integral[tops]


def _best_run(running: np.ndarray) -> np.ndarray:
    """Return the highest sum of adjacent columns, for each row of cumulative sums."""
    return (running - np.minimum.accumulate(running, axis=1)).max(axis=1)
