"""Whether neighbouring slices show the same specimen under their noise."""

import numpy as np
from torch import Tensor

from voxmend.diagnosis.noise.description import Noise
from voxmend.resampling import averaged

_CELL, _ALIKE = 4, 0.35
_ERROR = 0.2
"""Of the noise's variance. A specimen that is fainter than this cannot be judged."""


def slices_are_alike(run: Tensor, noise: Noise) -> bool:
    """Of adjacent (Z, Y, X) slices. True also where noise hides the answer, or space is short."""
    if len(run) < 2 or min(run.shape[1:]) < 2 * _CELL:
        return len(run) > 1
    # Differences along both axes are free of shading, and of stripes that last through the stack.
    detail = averaged(run[None], (_CELL, _CELL))[0].diff(dim=1).diff(dim=2)
    of_noise = noise.sigma**2 * _passed(noise.along_lags) * _passed(noise.across_lags)
    of_specimen = float(detail.square().mean()) - of_noise
    shared = float((detail[1:] * detail[:-1]).mean())
    return shared >= _ALIKE * (of_specimen - _ERROR * of_noise) or of_specimen < _ERROR * of_noise


def _passed(lags: tuple[float, ...]) -> float:
    """The share of the noise's variance in the difference of two cells' means, along one axis."""
    taps = np.repeat([1, -1], _CELL) / _CELL
    return float(np.correlate(taps, taps, "full") @ [*lags[::-1], 1, *lags])
