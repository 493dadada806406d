"""The range of grey values that maps to the scale on which Restorers work."""

from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from voxmend.intensity.storing import limits, stored_as
from voxmend.restorer import Scaling


@dataclass(frozen=True)
class IntensityRange:
    """The grey values that stand for 0 and 1.

    Attributes:
        slope: The slope of an intensity map above its knee, on the normalised scale.
            See `apply_intensity_map`.
    """

    low: float
    high: float
    slope: float = 1.0

    @property
    def span(self) -> float:
        return self.high - self.low or 1.0

    def normalise(self, values: np.ndarray) -> np.ndarray:
        moved = np.subtract(values, self.low, dtype=_float_type(values))
        moved /= self.span
        return moved.astype(np.float32, copy=False)

    def changed(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Add a normalised change to `values`, and round and clip the sum to their dtype.

        Only the change is scaled, so unchanged values stay exact even if float32 cannot hold them.
        """
        total = np.multiply(change, self.span, dtype=_float_type(values))
        total += values
        stored = stored_as(total, values.dtype, reuse=True)
        return np.where(change == 0, values, stored) if values.itemsize == 8 else stored


def apply_intensity_map(normalised: Tensor, scaling: Scaling, slope: Tensor | float) -> Tensor:
    """Apply the piecewise linear intensity map of Li et al. 2024, Eq. 4.

    To invert the map, pass `1 / slope`.
    """
    if scaling.knee is None:
        return normalised
    return normalised + (slope - 1) * (normalised - scaling.knee / 100).relu()


def range_of(sample: np.ndarray, scaling: Scaling) -> IntensityRange:
    """Return the grey values that stand for 0 and 1, from a sample of specimen voxels."""
    if scaling.keep_zero:
        return IntensityRange(0, range_of(sample, replace(scaling, keep_zero=False)).span)
    if scaling.nominal_8bit and sample.itemsize == 1:
        return IntensityRange(*limits(sample.dtype))
    if not sample.size:
        return IntensityRange(0, 1)
    sample = _sorted(sample.ravel())
    low, high = (_percentile(sample, each) for each in scaling.percentiles)
    if low == high:  # Nearly blank.
        return IntensityRange(float(sample[0]), float(sample[-1]))
    if scaling.knee is not None and low < (knee := _percentile(sample, scaling.knee)):
        share, span = scaling.knee / 100, (knee - low) * 100 / scaling.knee
        return IntensityRange(
            low, low + span, (1 - share) * span / (high - knee) if high > knee else 1
        )
    return IntensityRange(low, high)


def _sorted(values: np.ndarray) -> np.ndarray:
    """Sort values for taking percentiles. Small unsigned integers are sorted by counting.

    Sorting is five times faster than `np.percentile`, and counting is faster still.
    """
    if values.dtype.kind != "u" or values.itemsize > 2:
        return np.sort(values.astype(_float_type(values)))
    counts = np.bincount(values)
    return np.arange(len(counts), dtype=np.float32).repeat(counts)


def _percentile(ascending: np.ndarray, percent: float) -> float:
    index, fraction = divmod(percent / 100 * (len(ascending) - 1), 1)
    return np.quantile(ascending[int(index) :][:2], [fraction]).item()


def _float_type(values: np.ndarray) -> np.dtype:
    return np.result_type(values.dtype, np.float32)
