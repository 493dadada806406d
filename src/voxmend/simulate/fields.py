"""Random textures and shapes from which phantoms are built."""

from collections.abc import Sequence

import numpy as np
from scipy import fft


def smooth_noise(
    rng: np.random.Generator, shape: Sequence[int], sigma: float, z_step: float
) -> np.ndarray:
    """Return unit-variance noise, blurred by `sigma` pixels. Slices are `z_step` pixels apart."""
    sigmas = (sigma / z_step, sigma, sigma)
    # Smooth noise is drawn on a coarse grid and interpolated. A margin prevents wrapping around.
    steps = [max(1, int(each / 2)) for each in sigmas]
    coarse = [
        fft.next_fast_len(int((size + 3 * each) / step) + 2, real=True)
        for size, each, step in zip(shape, sigmas, steps, strict=True)
    ]
    noise = rng.standard_normal(coarse, dtype=np.float32)
    for axis, (size, each, step) in enumerate(zip(shape, sigmas, steps, strict=True)):
        length = noise.shape[axis]
        response = np.exp(-2 * (np.pi * each / step * fft.fftfreq(length)) ** 2)
        response = (step * response / np.sqrt(np.mean(response**2))).astype(np.float32)
        spectrum = fft.rfft(np.moveaxis(noise, axis, -1)) * response[: length // 2 + 1]
        noise = np.moveaxis(fft.irfft(spectrum, length * step)[..., :size], -1, axis)
    return np.ascontiguousarray(noise)


def scatter(
    rng: np.random.Generator, extent: np.ndarray, spacing: float, margin: float
) -> np.ndarray:
    """Return (n, 3) random points in and around a box, about one per cube of side `spacing`."""
    count = rng.poisson(np.prod(extent + 2 * margin) / spacing**3)
    return rng.uniform(-margin, extent + margin, (count, 3))


def around(
    centre: np.ndarray, radius: float, shape: Sequence[int], z_step: float
) -> tuple[tuple[slice, ...], list[np.ndarray]]:
    """Return the box of voxels within `radius` pixels of a point, and their (z, y, x) offsets."""
    box, offsets = [], []
    for axis, (middle, size, step) in enumerate(zip(centre, shape, (z_step, 1, 1), strict=True)):
        start = min(max(0, int((middle - radius) / step) + 1 - (middle < radius)), size)
        stop = max(start, min(size, int((middle + radius) / step) + 1))
        box.append(slice(start, stop))
        line = np.arange(start, stop, dtype=np.float32) * step - np.float32(middle)
        offsets.append(line.reshape([-1 if other == axis else 1 for other in range(3)]))
    return tuple(box), offsets


def direction(rng: np.random.Generator) -> np.ndarray:
    """Return a random unit vector in 3D."""
    vector = rng.standard_normal(3)
    return vector / np.linalg.norm(vector)


def soft_step(distance: np.ndarray) -> np.ndarray:
    """Return a smooth step: 0 for a distance well below zero, and 1 for one well above zero."""
    return 0.5 + 0.5 * np.tanh(distance)
