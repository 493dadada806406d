"""The test images of RSSM's ablation (Liu et al. 2021, Fig. 1)."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

_SIDE, _BACKGROUND, _NOISE = 128, 200, 2.5


def rectangle_phantom(
    contrast: float, seed: int | Sequence[int], width: int = 6
) -> tuple[np.ndarray, np.ndarray]:
    """Return a (1, 128, 128) image of a thin vertical rectangle, and the blurred rectangle alone.

    The paper gives neither the size nor the position of the rectangle.
    """
    rng = np.random.default_rng(seed)
    left = rng.integers(_SIDE // 4, 3 * _SIDE // 4)
    sharp = np.zeros((1, _SIDE, _SIDE), np.float32)
    sharp[:, _SIDE // 8 : -_SIDE // 8, left : left + width] = contrast
    foreground = ndimage.uniform_filter(sharp, (1, 7, 7))
    image = _BACKGROUND + foreground + rng.uniform(-_NOISE, _NOISE, sharp.shape)
    return np.rint(image).astype(np.uint8), foreground
