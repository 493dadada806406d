"""Deciding whether numbered images are slices of one specimen, or different fields of view.

Neighbouring slices of a stack share detail at some scale, even if they are thick or shifted. Detail
is measured by the mixed derivative along Y and X, which is nearly 0 for stripes and smooth shading.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft, ndimage
from skimage.transform import downscale_local_mean

from voxmend.io.arrays import Array

_PAIRS, _LARGEST_CROP, _SIDE = 7, 4096, 256
_BLURS = (1, 2, 4, 8)
_CHANCE_IN_PLACE, _CHANCE_SHIFTED = 3.5, 5.5
"""The correlation that chance rarely reaches, in standard deviations: unshifted, and at best."""
_LEAST_CORRELATION = 0.15
"""A camera's fixed pattern gives a lower correlation than this, even if it is far above chance."""


def show_different_fields(stack: Array) -> bool:
    """Return True if most neighbouring slices of a (Z, Y, X) stack have unrelated detail.

    Slices that are blank, tiny or pure noise give no evidence, and count as related.
    """
    starts = [max(0, size - _LARGEST_CROP) // 2 for size in stack.shape[1:]]
    middle = [slice(start, start + _LARGEST_CROP) for start in starts]
    return are_mostly_unrelated(stack.shape[0], lambda z: stack[z, *middle])


def are_mostly_unrelated(depth: int, read: Callable[[int], np.ndarray]) -> bool:
    """Like `show_different_fields`, for `depth` slices that are read with `read(z)`."""
    firsts = np.linspace(0, depth - 2, min(_PAIRS, depth - 1)).round().astype(int).tolist()
    unrelated = [_are_unrelated(_small(read(z)), _small(read(z + 1))) for z in firsts]
    return 2 * sum(unrelated) > len(unrelated)


def _small(image: np.ndarray) -> np.ndarray:
    """Return an image shrunk so that its shorter side has fewer than 512 pixels."""
    image = image.astype(float)
    if not (is_finite := np.isfinite(image)).all():
        image = np.where(is_finite, image, image[is_finite].mean() if is_finite.any() else 0)
    factor = max(1, min(image.shape) // _SIDE)
    whole_cells = tuple(slice(size - size % factor) for size in image.shape)
    return downscale_local_mean(image[whole_cells], factor)


def _are_unrelated(first: np.ndarray, second: np.ndarray) -> bool:
    could_tell = False
    for (one, is_clear), (other, is_also_clear) in zip(
        _details(first), _details(second), strict=True
    ):
        correlations = fft.irfft2(fft.rfft2(one) * fft.rfft2(other).conj(), one.shape)
        chance = correlations.std()
        in_place, shifted = correlations[0, 0], correlations.max()
        for found, needed in (in_place, _CHANCE_IN_PLACE), (shifted, _CHANCE_SHIFTED):
            if found > max(needed * chance, _LEAST_CORRELATION):
                return False
        # The test can tell only if it would have noticed a correlation of 0.5.
        could_tell |= bool(is_clear and is_also_clear and _CHANCE_SHIFTED * chance < 0.5)
    return could_tell


def _details(image: np.ndarray) -> Iterator[tuple[np.ndarray, bool]]:
    """Yield the normalised detail at each scale, and whether it is clearly above white noise."""
    finest = image[1:, 1:] - image[1:, :-1] - image[:-1, 1:] + image[:-1, :-1]
    noise = math.sqrt(np.square(finest).sum() / max(1, finest.size)) / 2
    for blur in _BLURS:
        detail = ndimage.gaussian_filter(image, blur, order=1)
        spread, of_noise = detail.std(), noise / (4 * math.sqrt(math.pi) * blur**3)
        # tanh limits large values, so that two bright spots alone do not make a match.
        detail = np.tanh((detail - detail.mean()) / (spread or 1))
        yield detail / (np.linalg.norm(detail) or 1), spread > 2 * of_noise
