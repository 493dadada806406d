"""Measuring how much of what a method removed is specimen.

Noise and stripes have nothing in common with the specimen, and they do not repeat. So a part of
what was removed is specimen if it looks like the result, or if it repeats as a lattice does.
"""

import numpy as np
from scipy import fft, ndimage

_FINEST, _COARSEST = 1.0, 6.0
"""The σ of the two blurs, in pixels, between which detail is compared."""
_SHORTEST_REPEAT = 8
_BETWEEN = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4)


def specimen_in_removed(before: np.ndarray, after: np.ndarray) -> tuple[float, float]:
    """Measure the specimen that was lost between two (Y, X) images.

    Returns:
        The fraction of the removed detail's variance that is specimen, and the RMS of that part
        divided by the RMS of all detail in `before`.
    """
    given, kept = _detail(before), _detail(after)
    removed = given - kept
    if not (energy := float(np.mean(removed**2))) or not given.any():
        return 0.0, 0.0
    likeness = np.mean(removed * kept) / np.sqrt(energy * np.mean(kept**2) or 1)
    share = max(max(0.0, float(likeness)) ** 2, _repeating_share(removed))
    return share, float(np.sqrt(share * energy / np.mean(given**2)))


def _detail(image: np.ndarray) -> np.ndarray:
    fine, coarse = (ndimage.gaussian_filter(image, sigma) for sigma in (_FINEST, _COARSEST))
    return np.asarray(fine - coarse)


def _repeating_share(image: np.ndarray) -> float:
    """Return the highest autocorrelation that is reached at both a shift and twice that shift.

    The correlation must dip at shorter shifts. This excludes a stripe, which matches itself at
    every shift along its length. It must also hold on average with three times the shift, since a
    few broad stripes often repeat twice by chance.
    """
    height, width = image.shape
    padded = 2 * height, 2 * width
    sums = fft.irfft2(np.abs(fft.rfft2(image.astype(np.float32) / image.std(), padded)) ** 2)
    rows, columns = np.mgrid[: height // 4, -(width // 4) : width // 4 + 1]
    is_far = np.hypot(rows, columns) >= _SHORTEST_REPEAT
    rows, columns = rows[is_far], columns[is_far]

    def correlation(times: float) -> np.ndarray:
        down, across = (np.rint(times * each).astype(int) for each in (rows, columns))
        return np.asarray(sums[down, across] / ((height - down) * (width - abs(across))))

    dips = np.min([correlation(share) for share in _BETWEEN], axis=0).clip(min=0)
    once, twice, thrice = map(correlation, (1, 2, 3))
    repeats = np.min([once, twice, (once + twice + thrice) / 3], axis=0)
    return min(1.0, float((repeats - dips).max(initial=0)))
