"""Binary morphology within slices, on (..., Y, X) arrays.

Runs are joined in steps that double, which is tens of times quicker than scipy's general filters.
"""

from collections.abc import Iterable

import numpy as np

Window = tuple[int, int]
_RARE = 8
"""Most images have no run of this length, and so no longer one need be sought."""


def constant_areas(values: np.ndarray, windows: Iterable[Window]) -> np.ndarray:
    """True wherever one of the windows can lie on a single value."""
    across, down = equal_neighbours(values)
    found = np.zeros(values.shape, bool)
    for height, width in windows:
        if height > values.shape[-2] or width > values.shape[-1]:
            continue
        if width == 1:
            corners = _all(down, -2, height - 1)
        else:
            corners = _all(_all(across, -1, width - 1), -2, height)
            if height > 1 and corners.any():
                corners = corners & _all(down[..., : 1 - width], -2, height - 1)
        if corners.any():
            found |= _covered(corners, (height, width))
    return found


def equal_neighbours(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each voxel equals the next one along X, and along Y."""
    return values[..., 1:] == values[..., :-1], values[..., 1:, :] == values[..., :-1, :]


def flooded(seeds: np.ndarray, values: np.ndarray, steps: int) -> np.ndarray:
    """The seeds, and the voxels that are joined to them by up to `steps` of their own value."""
    (across, down), wet = equal_neighbours(values), seeds.copy()
    for _ in range(steps):
        before = np.count_nonzero(wet)
        sideways = across & (wet[..., 1:] | wet[..., :-1])
        wet[..., 1:] |= sideways
        wet[..., :-1] |= sideways
        upwards = down & (wet[..., 1:, :] | wet[..., :-1, :])
        wet[..., 1:, :] |= upwards
        wet[..., :-1, :] |= upwards
        if np.count_nonzero(wet) == before:
            break
    return wet


def opened(mask: np.ndarray, side: int) -> np.ndarray:
    """The parts of a mask that hold a square."""
    height, width = (min(side, size) for size in mask.shape[-2:])
    corners = _all(_all(mask, -1, width), -2, height)
    return _covered(corners, (height, width)) if corners.any() else np.zeros_like(mask)


def grown(mask: np.ndarray, reach: int) -> np.ndarray:
    """Dilated by a square."""
    if not mask.any():
        return mask
    return _covered(mask, (2 * reach + 1, 2 * reach + 1))[..., reach:-reach, reach:-reach]


def bounding_box(mask: np.ndarray) -> tuple[slice, slice]:
    """The rows and columns that a mask reaches in any of its slices. It must not be empty."""
    slices = mask.reshape(-1, *mask.shape[-2:])
    rows, columns = (np.flatnonzero(slices.any((0, axis))).tolist() for axis in (2, 1))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def _all(mask: np.ndarray, axis: int, length: int) -> np.ndarray:
    """Where a run of this length starts. The axis shrinks by `length - 1`."""
    mask, done = mask.swapaxes(axis, -1), 1
    while done < length:
        step = min(done, length - done)
        mask, done = mask[..., :-step] & mask[..., step:], done + step
        if done >= _RARE and not mask.any():
            return mask[..., : mask.shape[-1] - (length - done)].swapaxes(axis, -1)
    return mask.swapaxes(axis, -1)


def _covered(corners: np.ndarray, window: Window) -> np.ndarray:
    """What windows with these first corners cover. The axes grow back to their full size."""
    margins = [(0, 0)] * (corners.ndim - 2) + [(size - 1, size - 1) for size in window]
    is_bare = np.pad(~corners, margins, constant_values=True)
    return ~_all(_all(is_bare, -1, window[1]), -2, window[0])
