"""Joining the estimates of single blocks into curves over brightness and over depth."""

from itertools import pairwise

import numpy as np

from voxmend.diagnosis.noise.readings import Readings

_QUANTILES = (0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99)
_FEWEST_IN_A_BIN, _ROUNDS = 12, 8


def curve_of(readings: Readings, log_factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the noise curve: increasing brightnesses, and the noise variance at each.

    The last brightness is the brightest pixel value.

    Args:
        readings: The estimates for the blocks.
        log_factors: For each block, the logarithm of a factor by which its noise is divided first.
    """
    brightness, log_sigma = readings.brightness, readings.log_sigma - log_factors
    bins = _bins(np.argsort(brightness, kind="stable"))
    levels, log_sigmas = (
        np.array([np.average(values[each], weights=readings.weight[each]) for each in bins])
        for values in (brightness, log_sigma)
    )
    variances, brightest = np.exp(2 * log_sigmas), readings.pixels.max()
    # Extrapolate upwards only if the noise still rises. Near saturation it falls again.
    is_rising = variances[-1] >= 0.9 * variances.max()
    beyond = variances[-1] + is_rising * _rise(levels, variances) * (brightest - levels[-1])
    return np.append(levels, brightest), np.append(variances, beyond)


def log_factors_of(readings: Readings) -> np.ndarray:
    """Return, for each block, the log of its image's noise over that of all images.

    The noise is compared at equal brightness.
    """
    _, image = np.unique(readings.image, return_inverse=True)
    log_factors, brightness = np.zeros(len(image)), readings.brightness
    for _ in range(_ROUNDS if image.any() else 0):
        expected = np.log(np.interp(brightness, *curve_of(readings, log_factors))) / 2
        sums = np.bincount(image, readings.weight * (readings.log_sigma - expected))
        log_factors = (sums / np.bincount(image, readings.weight))[image]
    return log_factors - np.log(np.exp(2 * log_factors).mean()) / 2


def _bins(ranked: np.ndarray) -> list[np.ndarray]:
    edges = [0]
    for edge in (round(quantile * len(ranked)) for quantile in _QUANTILES):
        if min(edge - edges[-1], len(ranked) - edge) >= _FEWEST_IN_A_BIN:
            edges.append(edge)
    return [ranked[start:stop] for start, stop in pairwise([*edges, len(ranked)])]


def _rise(levels: np.ndarray, variances: np.ndarray) -> float:
    """Return the slope of variance over brightness, which shot noise makes positive."""
    if len(levels) < 3 or np.ptp(levels) ** 2 <= 0.5 * variances.mean():
        return 0.0  # The noise alone could cause so narrow a range of brightness.
    return max(0.0, float(np.polyfit(levels, variances, 1)[0]))
