"""Between a file's grey values and the scale on which Restorers work."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike
from torch import Tensor

from voxmend.errors import VoxmendError
from voxmend.intensity.samples import sample_of
from voxmend.io.arrays import Array
from voxmend.progress import progress_bar
from voxmend.restorer import Scaling


@dataclass(frozen=True)
class IntensityRange:
    """The grey values that stand for 0 and 1.

    Attributes:
        slope: For an intensity map, the factor on normalised values above its knee. See `bent`.
    """

    low: float
    high: float
    slope: float = 1.0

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
        stored = stored_as(exact + change.astype(exact.dtype, copy=False) * self.span, values.dtype)
        return np.where(change == 0, values, stored) if values.itemsize == 8 else stored


def bent(normalised: Tensor, scaling: Scaling, slope: Tensor | float) -> Tensor:
    """The piecewise linear map of Li et al. 2024, Eq. 4. The inverse has the inverse slope."""
    if scaling.knee is None:
        return normalised
    return normalised + (slope - 1) * (normalised - scaling.knee / 100).relu()


def stored_as(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Floats, rounded and clipped to a dtype."""
    if dtype.kind == "f" and dtype.itemsize > values.itemsize:
        return values.astype(dtype, copy=False)
    exact = values.astype(np.result_type(values, dtype), copy=False)
    return (exact if dtype.kind == "f" else np.rint(exact)).clip(*limits(dtype)).astype(dtype)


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
    if scaling.keep_zero:
        return IntensityRange(0, measure(stack, replace(scaling, keep_zero=False)).span)
    if scaling.nominal_8bit and stack.dtype.itemsize == 1:
        return IntensityRange(*limits(stack.dtype))
    sample = _as_float(sample_of(stack))
    require_finite(sample)
    low, high = np.percentile(sample, scaling.percentiles).tolist()
    if low == high:  # Nearly blank.
        return IntensityRange(float(sample.min()), float(sample.max()))
    if scaling.knee is not None and low < (knee := float(np.percentile(sample, scaling.knee))):
        share, span = scaling.knee / 100, (knee - low) * 100 / scaling.knee
        return IntensityRange(
            low, low + span, (1 - share) * span / (high - knee) if high > knee else 1
        )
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


def require_finite(values: np.ndarray) -> None:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise VoxmendError(
            "The image has NaN or infinite pixels, which would spread when it is restored. "
            "Replace them first, e.g. with numpy.nan_to_num."
        )


def _as_float(values: np.ndarray) -> np.ndarray:
    return values.astype(np.result_type(values.dtype, np.float32), copy=False)
