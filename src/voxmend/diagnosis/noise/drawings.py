"""Recognising labels, masks and drawings, which have no noise."""

import itertools

import numpy as np

_REPEATED = 0.9


def is_drawn(images: np.ndarray) -> bool:
    """Return whether (K, Y, X) images consist of areas and lines of exactly one value each.

    In such images, nearly every pixel has the same value as two of its eight neighbours. The most
    common value is ignored, since a recorded image may have a black or a saturated background.
    """
    height, width = images.shape[1:]
    inner = images[:, 1:-1, 1:-1]
    equals = sum(
        (inner == images[:, y : y + height - 2, x : x + width - 2]).view(np.uint8)
        for y, x in itertools.product(range(3), repeat=2)
    )
    values, counts = np.unique(inner[:, ::3, ::3], return_counts=True)
    is_shown = np.isfinite(inner) & (inner != values[counts.argmax()])
    # Each pixel was compared with itself too.
    return bool(np.sum(is_shown & (equals >= 3)) >= _REPEATED * is_shown.sum())
