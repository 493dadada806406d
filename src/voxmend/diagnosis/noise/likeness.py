"""Deciding whether neighbouring slices show the same structures, apart from their noise."""

import numpy as np
from torch import Tensor

from voxmend.diagnosis.noise.description import Noise
from voxmend.resampling import averaged

NEIGHBOURING = {"count": 1, "side": 512, "run": 4}
"""The part of a stack's sample in which its slices are compared."""
_CELL, _ALIKE = 4, 0.35
_ERROR = 0.2
"""The relative error of the measured noise variance. A specimen below it cannot be judged."""


def slices_are_alike(run: Tensor, noise: Noise) -> bool:
    """Return whether adjacent (Z, Y, X) slices show the same structures.

    The answer is also True if they are too noisy or too small to tell. It is False for one slice.
    """
    if len(run) < 2 or min(run.shape[1:]) < 2 * _CELL:
        return len(run) > 1
    # Differences along both axes remove shading, and stripes that run through the whole stack.
    detail = averaged(run[None], (_CELL, _CELL))[0].diff(dim=1).diff(dim=2)
    of_noise = (
        noise.sigma**2
        * _variance_fraction(noise.along_lags)
        * _variance_fraction(noise.across_lags)
    )
    of_specimen = float(detail.square().mean()) - of_noise
    shared = float((detail[1:] * detail[:-1]).mean())
    return shared >= _ALIKE * (of_specimen - _ERROR * of_noise) or of_specimen < _ERROR * of_noise


def _variance_fraction(lags: tuple[float, ...]) -> float:
    """Return the fraction of noise variance in the difference of two cell means on one axis."""
    taps = np.repeat([1, -1], _CELL) / _CELL
    return float(np.correlate(taps, taps, "full") @ [*lags[::-1], 1, *lags])
