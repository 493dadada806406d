"""Binary morphology within slices, on (..., Y, X) arrays. scipy's general filters are too slow."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from voxmend.diagnosis.specimen.packed_masks import (
    X,
    Y,
    counted,
    drawn_out,
    packed,
    run_starts,
    shifted,
    unpacked,
)

Window = tuple[int, int]
_WORTH_A_GRID = 2**18


class Sameness:
    """Finds where voxels equal their neighbours in a slice, and so finds areas of one value."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.shape = values, values.shape

    @cached_property
    def across(self) -> np.ndarray:
        """A packed mask that is True where a voxel equals the next one along X."""
        is_same = np.empty(self.shape, bool)
        np.equal(self.values[..., 1:], self.values[..., :-1], out=is_same[..., :-1])
        is_same[..., -1] = False
        return packed(is_same)

    @cached_property
    def down(self) -> np.ndarray:
        """A packed mask that is True where a voxel equals the next one along Y."""
        is_same = np.empty(self.shape, bool)
        np.equal(self.values[..., 1:, :], self.values[..., :-1, :], out=is_same[..., :-1, :])
        is_same[..., -1, :] = False
        return packed(is_same)

    def areas(self, windows: Iterable[Window]) -> np.ndarray:
        """Return a mask of all places where a window of one of these sizes holds a single value."""
        if not (windows := [window for window in windows if self.may_hold(window)]):
            return np.zeros(self.shape, bool)
        found = np.zeros_like(self.across)
        for height, width in windows:
            if width == 1:
                corners = run_starts(self.down, Y, height - 1)
            else:
                corners = run_starts(run_starts(self.across, X, width - 1), Y, height)
                if height > 1 and corners.any():
                    corners = corners & run_starts(self.down, Y, height - 1)
            found |= _covered(corners, (height, width))
        return unpacked(found, self.shape)

    def may_hold(self, window: Window) -> bool:
        """Test quickly on a coarse grid. False means that no window holds a single value."""
        steps = [max(1, side // 4) for side in window]
        if window[1] > 1:  # It is enough to test one row of each window.
            steps[0] = window[0]
        if steps[0] * steps[1] < 4 or self.values.size < _WORTH_A_GRID:
            return True
        grid = np.ascontiguousarray(self.values[..., :: steps[0], :: steps[1]])
        if window[1] > 1:
            return bool(run_starts(Sameness(grid).across, X, window[1] // steps[1] - 1).max())
        return bool(run_starts(Sameness(grid).down, Y, window[0] // steps[0] - 1).max())

    def flooded(self, seeds: np.ndarray, steps: int) -> np.ndarray:
        """Grow the seeds into neighbours of equal value, by up to `steps` along each axis."""
        wet = packed(seeds)
        for _ in range(steps):
            before = wet
            for axis, is_same in ((X, self.across), (Y, self.down)):
                links = is_same & (wet | shifted(wet, axis, -1))
                wet = wet | links | shifted(links, axis, 1)
            if np.array_equal(wet, before):
                break
        return unpacked(wet, self.shape)

    def evenness(self, among: np.ndarray) -> float:
        """Return the fraction of voxels in `among` that equal their neighbour.

        It is measured along X and along Y, and the larger fraction is returned.
        """
        chosen = packed(among)
        alike = [self.across & shifted(chosen, X, -1), self.down & shifted(chosen, Y, -1)]
        return max(map(counted, alike)) / max(1, int(np.count_nonzero(among)))


def opened(mask: np.ndarray, side: int) -> np.ndarray:
    """Open a mask with a square: keep the parts into which a square of this side fits."""
    height, width = (min(side, size) for size in mask.shape[-2:])
    corners = run_starts(run_starts(packed(mask), X, width), Y, height)
    return unpacked(_covered(corners, (height, width)), mask.shape)


def grown(mask: np.ndarray, reach: int) -> np.ndarray:
    """Dilate a mask with a square, by `reach` pixels in each direction."""
    if not mask.any():
        return mask
    side = reach + 1
    return unpacked(_covered(_covered(packed(mask), (side, side)), (-side, -side)), mask.shape)


def bounding_box(mask: np.ndarray) -> tuple[slice, slice]:
    """Return the rows and columns that a mask covers in any slice. The mask must not be empty."""
    slices = mask.reshape(-1, *mask.shape[-2:])
    rows, columns = (np.flatnonzero(slices.any((0, axis))).tolist() for axis in (2, 1))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def _covered(corners: np.ndarray, window: Window) -> np.ndarray:
    return drawn_out(drawn_out(corners, X, window[1]), Y, window[0])
