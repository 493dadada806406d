"""Guessing the axes of an image that does not name them, and asking the user when in doubt."""

import numpy as np

from voxmend.errors import VoxmendError, dimensions
from voxmend.io.arrays import Array
from voxmend.io.units import seconds
from voxmend.io.volume import Volume

_MOST_COLOURS = 4
_SAMPLE_SIDE, _FAR = 96, 4
_ALIKE, _UNLIKE = 1.5, 4
"""Thresholds on the ratio between the mean squared differences along two axes."""


def likely_axes(shape: tuple[int, ...]) -> str:
    """Guess the axes: the last letters of TCZYX, except that a very short last axis is channels."""
    return ("TZYXC" if ends_in_colours(shape) else "TCZYX")[-len(shape) :]


def ends_in_colours(shape: tuple[int, ...]) -> bool:
    return len(shape) >= 3 and shape[-1] <= _MOST_COLOURS < shape[-2]


def require_clear_axes(volume: Volume, name: str = "The image", option: str = "--axes ") -> None:
    """Raise an error if a volume's axes were guessed and its last axis may not be X.

    MATLAB and many Python programs store channels, slices or time points last.

    Args:
        volume: The volume. A small block of it may be read.
        name: What the error message calls the volume.
        option: What the user must write before the axis letters, such as "axes=".
    """
    is_guess = volume.source.axes_are_guessed and volume.axes.endswith("ZYX")
    if is_guess and _last_axis_stands_apart(volume.array):
        ahead = len(volume.axes) - 3
        raise VoxmendError(
            f"{name} is {dimensions(volume.shape)} and does not name its axes, and the last one "
            f"may not be X. Give {option}{volume.axes} if it is X, "
            f"{option}{'TZ'[2 - ahead :]}YXC if it is channels, or "
            f"{option}{'CZ'[2 - ahead :]}YXT if it is time. If it is Z, move it ahead of Y first."
        )


def _last_axis_stands_apart(array: Array) -> bool:
    """Return whether the last axis seems not to be X.

    In an image, Y and X have similar lengths, and the values vary similarly along both.
    """
    first, middle, last = array.shape[-3:]
    is_odd_one = max(first, middle) / min(first, middle) < max(middle, last) / min(middle, last)
    shorter = min(first, middle)
    if min(shorter, last) <= _FAR or not (is_odd_one or last < shorter):
        return False
    centre = [slice(max(0, n - _SAMPLE_SIDE) // 2, (n + _SAMPLE_SIDE) // 2) for n in array.shape]
    block = np.asarray(array[(*(n // 2 for n in array.shape[:-3]), *centre[-3:])], float)
    near, far = (np.array([_change(block, axis, lag) for axis in range(3)]) for lag in (1, _FAR))
    if is_odd_one and 2 * last <= shorter:
        # The shape suggests that it is not X, so the values must show that it is. Pure noise does
        # not show that.
        is_like_y = all(max(each[1:]) < _ALIKE * min(each[1:]) for each in (near, far))
        return not (is_like_y and (far[1:] > _ALIKE * near[1:]).all())
    return bool(near[2] > _UNLIKE * near[:2].max())


def _change(block: np.ndarray, axis: int, lag: int) -> float:
    """Return the mean squared difference between values that are `lag` apart along an axis."""
    lines = np.moveaxis(np.where(np.isfinite(block), block, np.nan), axis, 0)
    squares = np.square(lines[lag:] - lines[:-lag])
    return float(np.nansum(squares) / max(1, np.isfinite(squares).sum()))


def require_picture(volume: Volume) -> None:
    """Raise an error for a line scan or a row of spectra, whose signal would look like stripes."""
    units = {axis: volume.other_steps.get(axis, (0, ""))[1] for axis in "YX"}
    if units["Y"] != units["X"] or seconds(1, units["X"]):
        axis = next(axis for axis in "YX" if units[axis])
        raise VoxmendError(
            f"The axis {axis} of this image is measured in {units[axis]}, as in a line scan. "
            "What stays the same along it would be taken for stripes and removed. Choose the "
            "method yourself, e.g. --method auto_denoise to remove only noise."
        )
