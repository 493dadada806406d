"""A transform that gives Poisson-Gaussian noise the same variance at every brightness."""

import math
from dataclasses import dataclass

import numpy as np

from voxmend.diagnosis.noise import Noise

_ROOT = math.sqrt(3 / 2)
"""The transform of a count of zero."""
_LEAST_RISE = 1.3
"""A variance that grows by less than this factor from dark to bright counts as constant."""


@dataclass(frozen=True)
class Anscombe:
    """The generalised Anscombe transform, for noise of variance `gain * brightness + offset`.

    Attributes:
        gain: The grey values that one detected photon or electron adds. It must be positive.
        offset: The variance at a grey value of 0. It is negative if darkness lies far above 0.

    Example:
        >>> import numpy as np
        >>> from voxmend.solvers.denoising.anscombe import Anscombe
        >>> counts = np.random.default_rng(0).poisson(50, 10_000)
        >>> round(float(Anscombe(gain=1.0, offset=0.0).forward(counts).std()), 1)
        1.0

    References:
        Mäkitalo and Foi 2013.
    """

    gain: float
    offset: float

    def forward(self, noisy: np.ndarray) -> np.ndarray:
        """Return the image on a scale where its noise has a variance of about 1."""
        counts = (self.gain * noisy.astype(float) + self.offset) / self.gain**2
        return 2 * np.sqrt(np.maximum(counts + 3 / 8, 0))

    def inverse(self, denoised: np.ndarray) -> np.ndarray:
        """Return the grey values of a transformed image from which the noise was removed.

        This is the closed-form approximation of the exact unbiased inverse, which is right to
        about 0.05 counts. Simply undoing `forward` would be too dark by about 0.25 counts.
        """
        value = np.maximum(denoised.astype(float), _ROOT)
        at_low_counts = _ROOT / 4 / value - 11 / 8 / value**2 + 5 / 8 * _ROOT / value**3
        counts = value**2 / 4 - 1 / 8 + at_low_counts
        return self.gain * counts - self.offset / self.gain


def fit_anscombe(noise: Noise) -> Anscombe | None:
    """Fit a line to the measured variance against brightness, and return its transform.

    Returns:
        None if the noise does not clearly grow with brightness. That is so for Gaussian noise,
        and for images that are blank, of one brightness, or too small to measure.
    """
    # The last level lies beyond what could be measured.
    levels, variances = np.array(noise.levels[:-1]), np.array(noise.variances[:-1])
    if len(levels) < 2 or not noise.sigma:
        return None
    if variances[-1] < variances.max() / 2:
        # Saturation cuts off the noise of the brightest parts, and has begun to at the peak.
        levels, variances = levels[: variances.argmax()], variances[: variances.argmax()]
    # Noise alone can cause a range of brightness this narrow, so it shows no trend.
    if len(levels) < 2 or np.ptp(levels) < noise.sigma / 2:
        return None
    # The error of a measured variance is in proportion to that variance.
    gain, offset = np.polyfit(levels, variances, 1, w=1 / (variances + noise.sigma**2 / 100))
    # Where the line is below zero, the transform would erase the image.
    offset = max(offset, variances[0] / 2 - gain * levels[0])
    dark, bright = gain * levels[[0, -1]] + offset
    return Anscombe(float(gain), float(offset)) if bright > _LEAST_RISE * dark else None
