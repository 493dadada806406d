"""Labelled neurons in cleared tissue, as a light-sheet or confocal microscope shows them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from voxmend.simulate.fields import around, direction, scatter, smooth_noise, soft_step


@dataclass(frozen=True)
class FluorescencePhantom:
    """A simulated fluorescence stack with its ground truth.

    Stacks have shape (Z, Y, X). Points are (z, y, x) in voxels, and all lie inside the volume.

    Attributes:
        image: The uint16 image: neurons, autofluorescence and haze, with vignetting and noise.
        foreground: What the neurons alone add to `image`, as float32.
        skeleton: Points on the centre lines of the neurites, about a pixel apart, of shape (n, 3).
        parents: For each of these points, the index of the one before it, or -1 at a start.
        somata: The centres of the cell bodies, of shape (m, 3).
        z_step: The distance between slices, in pixels.
    """

    image: np.ndarray
    foreground: np.ndarray
    skeleton: np.ndarray
    parents: np.ndarray
    somata: np.ndarray
    z_step: float


def fluorescence_phantom(shape: Sequence[int], seed: int | Sequence[int]) -> FluorescencePhantom:
    """Simulate labelled neurons as a light-sheet or confocal microscope shows them.

    Branching neurites and cell bodies lie on autofluorescence and haze. The seed also chooses their
    density, the optics and the strength of the haze.

    Args:
        shape: Size of the stack in voxels, (Z, Y, X).
        seed: Seed of the random numbers, as one integer or several. The same seed and shape give
            the same stack.

    Returns:
        An object with the stack and its ground truth. `image` is the uint16 stack, and `foreground`
        is what the neurons alone add to it. `skeleton` holds points on the neurites, and `somata`
        the centres of the cell bodies, both as rows of (z, y, x) in voxels. `parents` gives the
        index of the previous point of the skeleton, or -1. `z_step` is the distance between slices,
        in pixels.

    Example:
        >>> from voxmend.simulate import fluorescence_phantom
        >>> brain = fluorescence_phantom((8, 64, 64), seed=0)
        >>> brain.image.shape, brain.image.dtype
        ((8, 64, 64), dtype('uint16'))
        >>> z, y, x = brain.skeleton.round().astype(int).T
        >>> bool(brain.image[z, y, x].mean() > brain.image.mean())  # Neurites are bright.
        True
    """
    rng = np.random.default_rng(seed)
    z_step = rng.uniform(1, 2.5)
    spacing = np.array([z_step, 1, 1])
    extent = (np.array(shape) - 1) * spacing
    somata = scatter(rng, extent, rng.uniform(45, 90), 12)
    fibres = scatter(rng, extent, rng.uniform(28, 50), 30)
    points, parents, brightness = _grow(rng, np.concatenate([somata, somata, fibres]))

    psf = rng.uniform(0.7, 1.3) * np.array([rng.uniform(1, 2) / z_step, 1, 1])
    neurons = _draw_lines(points / spacing, brightness, shape, psf)
    for centre in somata:
        radius = rng.uniform(3.5, 8)
        box, offsets = around(centre, 1.3 * radius + 4, shape, z_step)
        stretched = zip(offsets, rng.uniform(0.8, 1.25, 3), strict=True)
        inward = radius - np.sqrt(sum((offset * factor) ** 2 for offset, factor in stretched))
        neurons[box] = np.maximum(neurons[box], rng.uniform(0.6, 1.8) * soft_step(inward / 1.5))

    counts = rng.uniform(800, 4000) * _vignette(rng, shape)
    foreground = (counts * neurons).astype(np.float32)
    light = foreground + counts * _background(rng, neurons, z_step)
    gain = rng.uniform(0.3, 2)
    image = gain * rng.poisson(light / gain) + rng.normal(100, 3, tuple(shape))

    def is_inside(positions: np.ndarray) -> np.ndarray:
        voxels = positions / spacing
        return ((voxels > -0.5) & (voxels < np.array(shape) - 0.5)).all(axis=1)

    kept = is_inside(points)
    renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    return FluorescencePhantom(
        np.rint(image).clip(0, 65535).astype(np.uint16),
        foreground,
        points[kept] / spacing,
        renumbered[parents[kept]],
        somata[is_inside(somata)] / spacing,
        z_step,
    )


def _grow(rng: np.random.Generator, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Grow branching random walks from the roots. Return their points, parents and brightness."""
    points, parents, brightness = [np.empty((0, 3))], [np.empty(0, int)], [np.empty(0)]
    tips = [(root, -1, direction(rng), rng.lognormal(-0.6, 0.55), 2) for root in roots]
    first = 0
    while tips:
        start, parent, heading, level, branchings = tips.pop()
        steps = int(rng.integers(25, 110))
        bends = ndimage.gaussian_filter1d(rng.standard_normal((steps, 4)), 3, axis=0)
        headings = heading + 0.08 * bends[:, :3].cumsum(axis=0) + 0.7 * bends[:, :3]
        headings /= np.linalg.norm(headings, axis=1, keepdims=True)
        points.append(start + headings.cumsum(axis=0))
        parents.append(np.append(parent, first + np.arange(steps - 1)))
        brightness.append(level * np.exp(0.9 * bends[:, 3]))  # Boutons and faint stretches.
        for at in rng.integers(5, steps, rng.poisson(0.8) if branchings else 0):
            turned = headings[at] + 0.9 * direction(rng)
            tips.append((points[-1][at], first + at, turned, 0.8 * level, branchings - 1))
        first += steps
    return np.concatenate(points), np.concatenate(parents), np.concatenate(brightness)


def _draw_lines(
    voxels: np.ndarray, brightness: np.ndarray, shape: Sequence[int], psf: np.ndarray
) -> np.ndarray:
    """Draw points and blur them, scaled so that a line of points peaks at about its brightness."""
    margin = 6
    canvas = np.zeros(np.array(shape) + 2 * margin, np.float32)
    corner = np.floor(voxels).astype(int)
    near = ((corner >= -margin) & (corner < np.array(shape) + margin - 1)).all(axis=1)
    for step in np.ndindex(2, 2, 2):
        share = np.prod(1 - np.abs(voxels[near] - corner[near] - step), axis=1)
        np.add.at(canvas, tuple((corner[near] + step + margin).T), share * brightness[near])
    blurred = ndimage.gaussian_filter(canvas, psf, mode="constant")[(slice(margin, -margin),) * 3]
    return blurred * np.float32(2 * np.pi * np.sqrt((psf[0] ** 2 + 1 / 6) * (psf[1] ** 2 + 1 / 6)))


def _background(rng: np.random.Generator, neurons: np.ndarray, z_step: float) -> np.ndarray:
    def noise(sigma: float) -> np.ndarray:
        return smooth_noise(rng, neurons.shape, sigma, z_step)

    texture = rng.uniform(0.05, 0.35) * noise(40) + 0.04 * noise(8) + 0.025 * noise(1.3)
    vessels = 1 - 0.3 * soft_step(4 * (noise(2.5) - 2.6))
    spread = rng.uniform(5, 12)
    haze = ndimage.gaussian_filter(neurons, (spread / z_step, spread, spread), truncate=3)
    return rng.uniform(0.15, 0.6) * np.exp(texture) * vessels + rng.uniform(0.5, 2.5) * haze


def _vignette(rng: np.random.Generator, shape: Sequence[int]) -> np.ndarray:
    y, x = (np.linspace(-1, 1, size) + rng.uniform(-0.3, 0.3) for size in shape[1:])
    return np.exp(-rng.uniform(0.02, 0.25) * (y[:, None] ** 2 + x**2))
