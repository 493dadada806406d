"""Test images for an export. They are simulated, so that a package holds no user data."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from voxmend.simulate import em_phantom


def example(shape: Sequence[int]) -> np.ndarray:
    """Return 8-bit tissue with noise and stripes along both axes, to give any network work."""
    tissue = _tissue()[*map(slice, shape)]
    extra = [(0, wanted - size) for wanted, size in zip(shape, tissue.shape, strict=True)]
    random = np.random.default_rng(shape)
    rows, columns = random.normal(0, 10, (shape[1], 1)), random.normal(0, 10, shape[2])
    noise = random.normal(0, 8, shape[1:])
    damaged = np.pad(tissue, extra, "symmetric") + (rows + columns + noise).astype(np.float32)
    return damaged.round().clip(0, 255).astype(np.uint8)


@cache
def _tissue() -> np.ndarray:
    return em_phantom((3, 128, 128), seed=0).image
