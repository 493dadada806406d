"""Phantoms of many kinds without noise, as the ground truth for training a denoiser."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from voxmend.simulate.em_phantom import em_phantom
from voxmend.simulate.fields import around, direction, soft_step


def grainless_phantom(shape: Sequence[int], seed: int | Sequence[int]) -> np.ndarray:
    """Return a float32 (Z, Y, X) stack of particles, filaments, spots, textures or neuropil."""
    scene = _Scene(tuple(shape), np.random.default_rng(seed))
    kinds = (scene.particles, scene.fluorescence, scene.texture, scene.neuropil, scene.faint)
    return scene.imaged(kinds[scene.rng.choice(5, p=(0.2, 0.38, 0.09, 0.06, 0.27))]())


class _Scene:
    """Draws specimens with values of about 0 to 1. All sizes are in pixels."""

    def __init__(self, shape: tuple[int, ...], rng: np.random.Generator) -> None:
        self.shape, self.rng = shape, rng
        self.z_step = self.spread(0.4, 5)
        self.extent = np.array(shape) * (self.z_step, 1, 1)

    def spread(self, low: float, high: float) -> float:
        """Return a random number whose logarithm is uniform."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def field(self, finest: float, slope: float) -> np.ndarray:
        """Return a Gaussian random field of unit variance, blurred by `finest` pixels.

        Its amplitude falls with frequency to the power `slope`.
        """
        rng, (depth, *sides) = self.rng, self.shape
        z, y, x = np.meshgrid(
            fft.fftfreq(depth + 3) / self.z_step,
            fft.fftfreq(sides[0]),
            fft.rfftfreq(sides[1]),
            indexing="ij",
            sparse=True,
        )
        turn, stretch = rng.uniform(0, np.pi), self.spread(1, 6) if rng.random() < 0.3 else 1
        lengthwise = (stretch**2 - 1) * (y * np.cos(turn) + x * np.sin(turn)) ** 2
        squared = (z**2 + y**2 + x**2 + lengthwise).astype(np.float32)
        gain = (squared + self.spread(0.008, 0.08) ** 2) ** (-slope / 2)
        gain *= np.exp(-2 * (np.pi * finest) ** 2 * squared)
        white = rng.standard_normal((depth + 3, *sides), np.float32)
        field = fft.irfftn(fft.rfftn(white) * gain, white.shape)[:depth]
        return (field - field.mean()) / (field.std() + 1e-20)

    def texture(self) -> np.ndarray:
        """Return a random field, either unchanged or shaped into blobs, ridges or layers."""
        rng = self.rng
        field = self.field(self.spread(0.2, 3), rng.uniform(0.8, 2.4))
        sharpness, level = self.spread(1, 10), rng.normal(0, 0.7)
        forms = (
            lambda: field / 5,
            lambda: field / 5,
            lambda: soft_step(sharpness * (field - level)),
            lambda: np.exp(-((sharpness * (field - level)) ** 2) / 4),
            lambda: np.cos(sharpness * self.field(rng.uniform(4, 10), 2)) / 3 * soft_step(field),
            lambda: np.exp(rng.uniform(0.3, 1) * field) / 6,
        )
        return forms[rng.integers(len(forms))]()

    def particles(self) -> np.ndarray:
        """Return round and angular bodies that hide one another, with shading and rims."""
        rng, size = self.rng, self.spread(3.5, 32)
        grain, outline = self.field(self.spread(0.4, 2), 1.3), self.field(size / 5, 1.5)
        image = rng.uniform(0, 0.6) + self.spread(0.003, 0.08) * self.field(2, 2)
        variety, greys = self.spread(0.04, 0.8), self.spread(0.02, 0.35)
        grey, rough = rng.uniform(0.2, 0.9), self.spread(0.001, 0.08)
        wobble = size * self.spread(0.003, 0.2)
        rim, rim_width = rng.normal(0.05, 0.25) * (rng.random() < 0.6), self.spread(0.8, 6)
        dome, lamp = rng.normal(0, 0.25), rng.normal(0, 0.1, 2)
        most_faces = rng.choice([1, 1, 7])
        volume = np.prod(self.extent + 2 * size)
        for _ in range(min(250, 1 + rng.poisson(self.spread(0.04, 0.7) * volume / size**3))):
            radius = size * rng.lognormal(0, variety)
            centre = rng.uniform(-size, self.extent + size)
            box, offsets = around(centre, radius + 3 * wobble + 3, self.shape, self.z_step)
            distance = np.sqrt(sum(offset**2 for offset in offsets))
            inward = radius - distance
            for _ in range(rng.integers(most_faces)):
                along = sum(o * float(d) for o, d in zip(offsets, direction(rng), strict=True))
                inward = np.minimum(inward, radius * rng.uniform(0.2, 0.9) - along)
            inward = inward + wobble * outline[box]
            body = rng.normal(grey, greys) + rough * rng.lognormal(0, 0.7) * grain[box]
            body += dome * (distance / radius) ** 2 + rim * np.exp(-np.abs(inward) / rim_width)
            body += (lamp[0] * offsets[1] + lamp[1] * offsets[2]) / radius
            image[box] += soft_step(1.6 * inward) * (body - image[box])
        return image

    def fluorescence(self) -> np.ndarray:
        """Return a sum of filaments and spots, on a dark or a hazy background."""
        rng = self.rng
        kinds = (self.filaments, self.spots)
        light = sum(
            self.spread(0.2, 1) * kinds[k]() for k in rng.integers(2, size=rng.integers(1, 4))
        )
        haze = ndimage.gaussian_filter(light, (1, *[self.spread(2, 8)] * 2))
        light = light + self.spread(0.05, 2) * haze
        light = light * np.exp(self.spread(0.03, 0.6) * self.field(self.spread(0.7, 4), 1.5))
        if rng.random() < 0.6:
            cell = soft_step(self.spread(1, 12) * (self.field(6, 2) + rng.normal(0.3, 0.6)))
            cytoplasm = np.exp(self.spread(0.03, 0.5) * self.field(self.spread(0.7, 2.5), 1.4))
            light = (light + self.spread(0.02, 0.7) * cytoplasm) * (cell + self.spread(0.01, 1))
        return light

    def faint(self) -> np.ndarray:
        """Return spots or filaments on a smooth background, barely above the usual noise."""
        rng = self.rng
        if rng.random() < 0.7:
            count = 2 + int(self.spread(0.001, 0.012) * np.prod(self.shape[1:]))
            places = rng.uniform(-4, self.extent + 4, (count, 3))
            glow = rng.lognormal(0, self.spread(0.1, 0.6), count)
            light = self._image_points(places, glow, self.spread(0.9, 2.2))
        else:
            light = self.filaments()
        ground = self.spread(0.003, 0.08) * self.field(self.spread(6, 20), 2)
        light = ground + self.spread(0.04, 0.3) * light
        # One bright body in a corner sets the grey range, and so the strength of the noise.
        light[:, :6, :6] += 1
        return light

    def filaments(self) -> np.ndarray:
        """Return filaments, which range from straight bundles to short, curled tubes."""
        rng, length = self.rng, int(self.spread(10, 220))
        count = 1 + int(self.spread(0.03, 0.9) * np.prod(self.shape[1:]) / length / 2)
        bundle = self.spread(0.05, 5) * rng.normal(size=(count, 1)) + rng.uniform(0, np.pi)
        turns = ndimage.gaussian_filter1d(rng.normal(size=(count, 2 * length)), 5, axis=1)
        heading = bundle + self.spread(0.003, 0.25) * turns.cumsum(1)
        climb = np.broadcast_to(rng.normal(0, self.spread(0.03, 1), (count, 1)), heading.shape)
        steps = np.stack([climb, np.sin(heading), np.cos(heading)], -1) / 2
        paths = steps.cumsum(1)
        paths += rng.uniform(-4, self.extent + 4, (count, 1, 3)) - paths[:, length, None]
        glow = rng.lognormal(0, self.spread(0.2, 1), (count, 1)) * np.ones(2 * length)
        return self._image_points(paths.reshape(-1, 3), glow.ravel(), self.spread(0.6, 2.4))

    def spots(self) -> np.ndarray:
        count = 2 + int(self.spread(0.0004, 0.08) * np.prod(self.shape[1:]))
        places = self.rng.uniform(-4, self.extent + 4, (count, 3))
        glow = self.rng.lognormal(0, self.spread(0.1, 1.2), count)
        return self._image_points(places, glow, self.spread(0.6, 3))

    def neuropil(self) -> np.ndarray:
        seed = int(self.rng.integers(2**62))
        return em_phantom(self.shape, seed, self.z_step / 2).image / np.float32(255)

    def imaged(self, light: np.ndarray) -> np.ndarray:
        if self.rng.random() < 0.55:
            blur = self.spread(0.4, 2.2)
            light = ndimage.gaussian_filter(light, (blur / self.z_step, blur, blur))
        if self.rng.random() < 0.25:  # Real texture as fine as noise, such as granules of stain.
            fine = self.field(self.spread(0.15, 0.8), self.rng.uniform(0.3, 1.2))
            light = light + self.spread(0.05, 0.7) * light.std() * fine
        return light.astype(np.float32)

    def _image_points(self, points: np.ndarray, glow: np.ndarray, width: float) -> np.ndarray:
        """Image points of light with a point spread function that is longer along Z than wide."""
        depth, height, columns = self.shape
        inside = ((points[:, 1:] >= 0) & (points[:, 1:] < (height - 1, columns - 1))).all(1)
        (z, y, x), glow = points[inside].T, glow[inside]
        focus = width * self.spread(1, 3.5) + 0.3 * self.z_step
        slices = np.arange(depth)[:, None]
        weights = glow * np.exp(-(((slices * self.z_step - z) / focus) ** 2) / 2)
        corner = (slices * height + y.astype(int)) * columns + x.astype(int)
        light = np.zeros(depth * height * columns)
        for row, tall in ((0, 1 - y % 1), (columns, y % 1)):
            for column, wide in ((0, 1 - x % 1), (1, x % 1)):
                places = (corner + row + column).ravel()
                light += np.bincount(places, (weights * tall * wide).ravel(), light.size)
        light = ndimage.gaussian_filter(light.reshape(self.shape), (0, width, width))
        light /= np.percentile(light, 99.5) + 0.05 * light.max() + 1e-20
        # Some stacks saturate, so that crossing structures are no brighter than a single one.
        return np.tanh(2 * light) if self.rng.random() < 0.25 else light
