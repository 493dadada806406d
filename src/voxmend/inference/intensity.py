"""Between a file's grey values and the scale on which Restorers work."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from voxmend.errors import VoxmendError
from voxmend.io.arrays import Array, Region, region_at, whole
from voxmend.progress import progress_bar
from voxmend.restorer import Scaling

_SAMPLE_BLOCKS, _BLOCK_SIDE = 64, 256
# Steps of the R2 sequence, which covers a plane evenly without falling into step with a pattern.
_SPREAD = (0.7548776662, 0.5698402910)


@dataclass(frozen=True)
class IntensityRange:
    """The grey values that stand for 0 and 1."""

    low: float
    high: float

    @property
    def span(self) -> float:
        return self.high - self.low or 1.0

    def normalise(self, values: np.ndarray) -> np.ndarray:
        return ((_as_float(values) - self.low) / self.span).astype(np.float32, copy=False)

    def changed(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Add a normalised change to `values`, and round and clip the sum to their dtype.

        Adding the change, and not scaling a result back, keeps untouched values exact even
        where float32 cannot hold them.
        """
        exact = _as_float(values)
        total = exact + change.astype(exact.dtype, copy=False) * self.span
        if values.dtype.kind != "f":
            np.rint(total, out=total)
        stored = total.clip(*limits(values.dtype)).astype(values.dtype)
        return np.where(change == 0, values, stored) if values.itemsize == 8 else stored


def limits(dtype: DTypeLike) -> tuple[float, float]:
    """The lowest and highest float that can be stored as `dtype`."""
    if np.dtype(dtype).kind == "f":
        highest = float(np.finfo(np.dtype(dtype).name).max)
        return -highest, highest
    known = np.iinfo(np.dtype(dtype).name)
    # As a float, the largest 64-bit integer rounds up to one that no longer fits.
    return float(known.min), float(known.max - (2047 if known.bits == 64 else 0))


def measure(stack: Array, scaling: Scaling) -> IntensityRange:
    """The range of a (Z, Y, X) stack, from a sample if it is large."""
    if scaling.nominal_8bit and stack.dtype.itemsize == 1:
        return IntensityRange(*limits(stack.dtype))
    sample = _as_float(sample_of(stack))
    require_finite(sample)
    low, high = np.percentile(sample, scaling.percentiles).tolist()
    if low == high:  # Nearly blank.
        return IntensityRange(float(sample.min()), float(sample.max()))
    return IntensityRange(low, high)


def measure_unless_constant(stack: Array, scaling: Scaling) -> IntensityRange | None:
    """Like `measure`, but searches a stack whose sample is blank for whatever signal it has."""
    low, high = math.inf, -math.inf
    for z in progress_bar("Looking for signal", range(stack.shape[0]), unit="slice", leave=False):
        require_finite(values := stack[z])
        low, high = min(low, float(values.min())), max(high, float(values.max()))
        if low < high:
            measured = measure(stack, scaling)
            return measured if measured.low < measured.high else IntensityRange(low, high)
    return None


def sample_of(stack: Array) -> np.ndarray:
    """All the values of a small stack, or those of blocks spread evenly through a large one."""
    return np.concatenate([stack[region].ravel() for region in _sample_regions(stack.shape)])


def _sample_regions(shape: tuple[int, ...]) -> list[Region]:
    if math.prod(shape) <= _SAMPLE_BLOCKS * _BLOCK_SIDE**2:
        return [whole(shape)]
    block = np.minimum(shape, (1, _BLOCK_SIDE, _BLOCK_SIDE))
    counts = np.arange(_SAMPLE_BLOCKS) + 0.5
    fractions = np.outer(counts, (1 / _SAMPLE_BLOCKS, *_SPREAD)) % 1
    origins = (fractions * (np.array(shape) - block + 1)).astype(int)
    return [region_at(origin, block.tolist()) for origin in origins.tolist()]


def require_finite(values: np.ndarray) -> None:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise VoxmendError(
            "The image has NaN or infinite pixels, which would spread when it is restored. "
            "Replace them first, e.g. with numpy.nan_to_num."
        )


def _as_float(values: np.ndarray) -> np.ndarray:
    return values.astype(np.result_type(values.dtype, np.float32), copy=False)
