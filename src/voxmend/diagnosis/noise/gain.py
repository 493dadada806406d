"""Estimating how much denoising would improve an image."""

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz

from voxmend.diagnosis.noise.blocks import SIDE

_COSINES = fft.dct(np.eye(SIDE), norm="ortho", axis=0)
_BULK = (5, 95)
"""Blocks outside these percentiles of brightness, such as a speck of dye, do not count."""
_BARELY_VISIBLE = 0.06
"""An error of this fraction of the specimen's contrast is barely visible, and is normal."""


def share_and_gain(
    pixels: np.ndarray, variances: np.ndarray, correlations: np.ndarray, doubt: float
) -> tuple[float, float]:
    """Return the ratio of noise to specimen contrast, and the dB that a Wiener filter would gain.

    A barely visible error is added both before and after filtering, so that removing faint noise
    gains little. The gain is that for a weaker noise if the estimate is uncertain, as it is where
    fine texture fills the whole image.

    Args:
        pixels: Blocks of shape (N, 8, 8).
        variances: The noise variance in each block.
        correlations: The noise correlations along X and along Y, of shape (2, 7).
        doubt: The expected error of the logarithm of the noise's standard deviation. The gain is
            computed with half of it taken off.
    """
    brightness = pixels.mean((1, 2))
    low, high = np.percentile(brightness, _BULK, method="nearest")
    is_bulk = (low <= brightness) & (brightness <= high)
    pixels, variances = pixels[is_bulk], variances[is_bulk]
    share = _share(pixels, variances)
    variances = variances * np.exp(-doubt)

    along, across = (np.diag(_COSINES @ toeplitz([1, *each]) @ _COSINES.T) for each in correlations)
    of_noise = np.outer(across.clip(min=1e-3), along.clip(min=1e-3)).ravel()[1:]
    powers = ((_COSINES @ pixels @ _COSINES.T) ** 2).reshape(len(pixels), -1)[:, 1:]
    powers /= variances[:, None]
    # Blocks are grouped from flat to detailed, and each group gets its own filter. Block means are
    # kept.
    groups = np.array_split(np.argsort(powers.sum(1)), max(1, min(8, len(powers) // 32)))
    removed = sum(
        variances[each].sum() * (of_noise**2 / np.maximum(powers[each].mean(0), of_noise)).sum()
        for each in groups
    )
    left = 1 - removed / variances.sum() / SIDE**2
    error = _share(pixels, variances) ** 2
    before, after = (part * error + _BARELY_VISIBLE**2 for part in (1, left))
    return share, float(10 * np.log10(before / after))


def _share(pixels: np.ndarray, variances: np.ndarray) -> float:
    """Return the standard deviation of the noise, divided by that of the specimen."""
    noise = variances.mean()
    return float((noise / max(pixels.var() - noise, 1e-4 * noise)) ** 0.5)
