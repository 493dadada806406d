"""The 148 features of a patch: its histogram and co-occurrences, and their mean around it."""

import numpy as np
from scipy import ndimage

_BINS, _LEVELS = 10, 8
OWN_FEATURES = _BINS + _LEVELS**2
_NEIGHBOURS = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.float32)


def own_features(image: np.ndarray, patch: int) -> np.ndarray:
    """Return the features of each patch of an image from 0 to 1, with shape (rows, columns, 74).

    They are a histogram, and the co-occurrences of each pixel with the next one in its row and in
    its column, within the patch. Patches at the far edges may be smaller.
    """
    row, column = (np.arange(size) // patch for size in image.shape)
    grid = (row[-1] + 1, column[-1] + 1)
    owner = row[:, None] * grid[1] + column

    def shares(*kinds: tuple[np.ndarray, np.ndarray], size: int) -> np.ndarray:
        slots = np.concatenate([(patches * size + values).ravel() for patches, values in kinds])
        counts = np.bincount(slots, minlength=grid[0] * grid[1] * size).reshape(*grid, size)
        return counts / counts.sum(-1, keepdims=True).clip(min=1)

    level = _quantised(image, _LEVELS)
    down, across = (np.flatnonzero(np.diff(index) == 0) for index in (row, column))
    pairs = shares(
        (owner[down], level[down] * _LEVELS + level[down + 1]),
        (owner[:, across], level[:, across] * _LEVELS + level[:, across + 1]),
        size=_LEVELS**2,
    )
    histogram = shares((owner, _quantised(image, _BINS)), size=_BINS)
    return np.concatenate([histogram, pairs], axis=-1, dtype=np.float32)


def with_neighbours(own: np.ndarray) -> np.ndarray:
    """Append the mean features of each patch's eight neighbours, giving (rows, columns, 148)."""
    total = ndimage.convolve(own, _NEIGHBOURS[..., None], mode="constant")
    count = ndimage.convolve(np.ones(own.shape[:2], np.float32), _NEIGHBOURS, mode="constant")
    return np.concatenate([own, total / count.clip(min=1)[..., None]], axis=-1)


def _quantised(image: np.ndarray, levels: int) -> np.ndarray:
    return (image * levels).clip(0, levels - 1).astype(np.intp)
