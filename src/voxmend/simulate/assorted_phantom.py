"""Phantoms of many kinds, imaged in many ways, to train networks that must work on any data."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from voxmend.simulate.em_phantom import em_phantom
from voxmend.simulate.fields import around, direction, smooth_noise, soft_step
from voxmend.simulate.fluorescence_phantom import fluorescence_phantom


def assorted_phantom(shape: Sequence[int], seed: int | Sequence[int]) -> np.ndarray:
    """Simulate a random kind of specimen, to train networks that must work on any data.

    The stack shows neuropil as in EM, fluorescent neurons, grains of a material or an organ. Some
    stacks show two of these side by side, or one in an embedding medium. The seed also chooses the
    scale, the blur, the contrast and a little noise.

    Args:
        shape: Size of the stack in voxels, (Z, Y, X).
        seed: Seed of the random numbers, as one integer or several. The same seed and shape give
            the same stack.

    Returns:
        A uint8 array of shape (Z, Y, X).

    Example:
        >>> from voxmend.simulate import assorted_phantom
        >>> stack = assorted_phantom((2, 32, 32), seed=0)
        >>> stack.shape, stack.dtype
        ((2, 32, 32), dtype('uint8'))
        >>> bool((stack == assorted_phantom((2, 32, 32), seed=0)).all())
        True
    """
    scene = _Scene(tuple(shape), np.random.default_rng(seed))
    rng, light = scene.rng, scene.any_specimen()
    if rng.random() < 0.3:
        other = scene.any_specimen() if rng.random() < 0.4 else scene.embedding()
        outline = scene.noise(rng.uniform(40, 120)) + 0.05 * scene.noise(8) + 0.3
        light = other + soft_step(outline * scene.spread(4, 80)) * (light - other)
    return scene.imaged(light)


class _Scene:
    """Draws specimens with values of about 0 to 1. All sizes are in pixels."""

    def __init__(self, shape: tuple[int, ...], rng: np.random.Generator) -> None:
        self.shape, self.rng = shape, rng
        self.z_step = self.spread(1, 12)

    def spread(self, low: float, high: float) -> float:
        """Return a random number whose logarithm is uniform."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def noise(self, sigma: float) -> np.ndarray:
        return smooth_noise(self.rng, self.shape, sigma, self.z_step)

    def clouds(self, slope: float) -> np.ndarray:
        """Return a texture with detail at all scales. A larger `slope` makes it coarser."""
        sizes = self.spread(0.6, 1.5) * 2.7 ** np.arange(5)
        weights = sizes**slope * self.rng.lognormal(0, 0.4, len(sizes))
        weights /= np.linalg.norm(weights)
        return np.sum([float(w) * self.noise(s) for s, w in zip(sizes, weights, strict=True)], 0)

    def any_specimen(self) -> np.ndarray:
        kinds = (self.neuropil, self.neurons, self.grains, self.organ)
        return kinds[self.rng.choice(len(kinds), p=(0.4, 0.24, 0.16, 0.2))]()

    def embedding(self) -> np.ndarray:
        """Return a nearly even background, like the resin around a specimen."""
        return self.spread(0.01, 0.7) * np.exp(self.spread(0.003, 0.1) * self.clouds(0.8))

    def neuropil(self) -> np.ndarray:
        zoom = self.spread(0.45, 0.9) if self.rng.random() < 0.15 else self.spread(0.9, 2.2)
        thickness = max(0.5, self.z_step / 2)
        stain = (
            self._magnified(lambda shape, seed: em_phantom(shape, seed, thickness).image, zoom)
            / 255
        )
        stain += self.spread(0.01, 0.12) * self.clouds(self.rng.uniform(-0.5, 0.3))
        return 1 - stain if self.rng.random() < 0.25 else stain

    def neurons(self) -> np.ndarray:
        light = self._magnified(
            lambda *given: fluorescence_phantom(*given).image, self.spread(0.6, 1.7)
        )
        light *= self.spread(0.5, 1.3) / np.percentile(light, 99.7)
        return light * np.exp(self.spread(0.005, 0.12) * self.clouds(self.rng.uniform(-0.3, 0.6)))

    def grains(self) -> np.ndarray:
        """Return angular and round bodies that hide one another, some with bright rims."""
        rng, size = self.rng, self.spread(8, 50)
        image, texture, rim = self.embedding(), self.clouds(-0.3), rng.uniform(-0.3, 0.6)
        wobble = self.spread(0.01, 0.15) * size * self.noise(size / 4)
        greys, roughness = rng.uniform(0.05, 0.8, rng.integers(2, 12)), self.spread(0.005, 0.1)
        for centre in self._places(rng.uniform(0.3, 1.2) / size**2, size):
            radius = size * rng.lognormal(0, 0.5)
            box, offsets = around(centre, 1.7 * radius, self.shape, self.z_step)
            inward = 1.4 * radius - np.sqrt(sum(offset**2 for offset in offsets))
            for _ in range(rng.integers(0, 7)):
                along = sum(o * float(d) for o, d in zip(offsets, direction(rng), strict=True))
                inward = np.minimum(inward, radius * rng.uniform(0.1, 1) - along)
            inward = inward + wobble[box]
            body = rng.choice(greys) + roughness * rng.lognormal(0, 0.7) * texture[box]
            body += max(rim, 0) * np.exp(-np.abs(inward) / 2)
            image[box] += soft_step(1.5 * inward) * (body - image[box])
        return image

    def organ(self) -> np.ndarray:
        """Return smooth layers of autofluorescence, with bright cell bodies."""
        rng = self.rng
        depth = self.noise(self.spread(30, 120)) + self.spread(0.01, 0.2) * self.clouds(0.7)
        layers = np.interp(depth, np.sort(rng.normal(0, 1, 10)), rng.normal(0, 1, 10))
        layers = ndimage.gaussian_filter(layers.astype(np.float32), (0, *[self.spread(1, 6)] * 2))
        texture = self.spread(0.01, 0.2) * self.clouds(rng.uniform(-0.5, 0.7))
        image = self.spread(0.1, 0.5) * np.exp(self.spread(0.04, 0.5) * layers + texture)
        size, glow = self.spread(1, 7), self.spread(0.15, 1.5)
        for centre in self._places(self.spread(0.0003, 0.04) / size**2, size):
            radius = size * rng.lognormal(0, 0.25)
            box, offsets = around(centre, radius + 4, self.shape, self.z_step)
            inward = radius - np.sqrt(sum(offset**2 for offset in offsets))
            image[box] += glow * rng.lognormal(0, 0.5) * soft_step(inward / 1.2)
        return image

    def imaged(self, light: np.ndarray) -> np.ndarray:
        """Apply blur, gamma, noise and a contrast stretch at random, and convert to uint8."""
        rng = self.rng
        if rng.random() < 0.2:
            light = ndimage.gaussian_filter(light, (0, *[self.spread(0.6, 2.5)] * 2))
        light = light.clip(min=0) ** self.spread(0.75, 1.35)
        grain = self.noise(self.spread(0.2, 0.9)) * (light + rng.uniform(0, 0.5)) ** 0.5
        light = light + self.spread(0.015, 0.45) * min(0.25, float(light.std())) * grain
        if rng.random() < 0.4:
            low, high = np.percentile(light[:, ::3, ::3], (self.spread(0.01, 1), 99.9))
            light = (light - low) / (high - low)
        return np.rint(255 * light).clip(0, 255).astype(np.uint8)

    def _places(self, per_pixel: float, size: float) -> np.ndarray:
        """Return random centres of bodies, so that a slice cuts about `per_pixel` per pixel."""
        extent = np.array(self.shape) * (self.z_step, 1, 1)
        count = self.rng.poisson(per_pixel * np.prod(extent + 2 * size) / (2 * size))
        return self.rng.uniform(-size, extent + size, (count, 3))

    def _magnified(
        self, make: Callable[[Sequence[int], int], np.ndarray], zoom: float
    ) -> np.ndarray:
        """Return a magnified phantom from `make`. Some are also stretched in one direction."""
        turn = self.rng.uniform(0, np.pi)
        axis = np.array([np.cos(turn), np.sin(turn)])
        stretch = self.spread(1.2, 3.5) if self.rng.random() < 0.4 else 1
        matrix = (np.eye(2) - (1 - 1 / stretch) * np.outer(axis, axis)) / zoom
        depth, *sides = self.shape
        needed = np.abs(matrix) @ sides + 3
        image = make((depth, *needed.astype(int).tolist()), int(self.rng.integers(2**62)))
        offset = (needed - 1 - matrix @ sides) / 2
        return np.stack(
            [
                ndimage.affine_transform(each, matrix, offset, sides, order=2, mode="mirror")
                for each in image.astype(np.float32)
            ]
        )
