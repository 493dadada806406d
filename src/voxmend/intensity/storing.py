"""What a dtype can hold, and rounding to it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

FEW_COUNTS = 16
"""Below this many grey values above black, rounding can change a flat area's brightness by 2%."""
_STEPS = (0.618033988750, 0.414213562373, 0.569840290998, 0.754877666247)
"""Steps of the dither threshold along T, Z, Y and X. Their multiples spread evenly from 0 to 1."""


def stored_as(values: np.ndarray, dtype: np.dtype, reuse: bool = False) -> np.ndarray:
    """Round and clip floats to a dtype. With `reuse`, the input array may be overwritten."""
    if dtype.kind == "f" and dtype.itemsize > values.itemsize:
        return values.astype(dtype, copy=False)
    exact = values.astype(np.result_type(values, dtype), copy=not reuse)
    if dtype.kind != "f":
        np.rint(exact, out=exact)
    return exact.clip(*limits(dtype), out=exact).astype(dtype, copy=False)


def dithered(values: np.ndarray, dtype: np.dtype, corner: Sequence[int]) -> np.ndarray:
    """Round (Z, Y, X) floats up or down, so that the mean of any area is kept.

    A value of 0.3 becomes 1 in three voxels of ten. Whole numbers stay as they are.

    Args:
        values: The floats to round.
        dtype: The dtype of the result.
        corner: The (T, Z, Y, X) place of the first voxel. Each place has a threshold of its own,
            so the result does not depend on how a stack is cut into blocks.
    """
    if dtype.kind == "f":
        return stored_as(values, dtype)
    places = np.ix_(*(np.arange(n) + at for at, n in zip(corner, (1, *values.shape), strict=True)))
    thresholds = sum(
        (at * step % 1).astype(np.float32) for at, step in zip(places, _STEPS, strict=True)
    )
    whole = np.floor(values)
    whole += values - whole > np.asarray(thresholds)[0] % 1
    return stored_as(whole, dtype, reuse=True)


def limits(dtype: DTypeLike) -> tuple[float, float]:
    """Return the lowest and the highest float that can be stored as `dtype`."""
    if np.dtype(dtype).kind == "f":
        highest = float(np.finfo(np.dtype(dtype).name).max)
        return -highest, highest
    known = np.iinfo(np.dtype(dtype).name)
    # As a float, the largest 64-bit integer rounds up to one that no longer fits.
    return float(known.min), float(known.max - (2047 if known.bits == 64 else 0))
