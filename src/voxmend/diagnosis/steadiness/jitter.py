"""Measuring how far slices lie from each other, by scikit-image's cross-correlation."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy import fft, ndimage
from skimage.registration import phase_cross_correlation

from voxmend.diagnosis.steadiness.paths import PARTS_PER_SIDE, Link, SlicePath, nearby_pairs
from voxmend.diagnosis.stripes.direction import find_direction
from voxmend.restorer import Slices

_LEAST_SHIFT, SMALLEST_SIDE = 0.1, 64
_BEYOND_CHANCE = 6
"""The peak of a true match is this many standard deviations high. Chance reaches about 4.5."""
_FEWEST_PLACES, _PLACE = 24, 4
"""Any two spots match at some shift. A true match must hold in this many small squares."""
_BLUR, _COARSEST, _RIM = 1.0, 0.02, 4
"""The blur (pixels) and lowest frequency (cycles per pixel) of the detail, and the faded rim."""
_CHANGING = 0.5
"""The fraction of the specimen's power that is assumed to be new in each slice."""


class _Detail(NamedTuple):
    """A slice's detail at half resolution.

    `spectrum` has the shape (channels, Y, X). `slopes` holds the derivatives along Y and X, and has
    the shape (2, channels, Y, X).
    """

    spectrum: np.ndarray
    slopes: np.ndarray


def measure_jitter(
    channels: Sequence[Slices], depths: Iterable[int], side: int
) -> SlicePath | None:
    """Return the (Y, X) position of each slice, or None if most slices match no neighbour.

    Args:
        channels: The channels of one stack. They move together, so their evidence is added up.
        depths: Consecutive slices. Each is read once.
        side: The largest height and width that is compared, in the centre of each slice.
    """
    filters: list[np.ndarray | None] = [None] * len(channels)
    shown: list[bool] = []

    def detail_at(z: int) -> _Detail | None:
        spectra = []
        for index, slices in enumerate(channels):
            image, is_specimen = slices.read(z, side)
            if is_specimen.any() and np.ptp(image) > 0 and min(image.shape) >= SMALLEST_SIDE:
                if (weights := filters[index]) is None:
                    weights = filters[index] = _filter_for(slices, image, side)
                spectra.append(_spectrum_of_detail(image, is_specimen, weights))
            else:
                spectra.append(np.zeros(_halved(image.shape), np.complex64))
        shown.append(bool((spectrum := np.stack(spectra)).any()))
        return _with_slopes(spectrum) if shown[-1] else None

    compared = (_compare(*pair) for pair in nearby_pairs(map(detail_at, depths)))
    if not (links := [link for link in compared if link]):
        return None
    path = SlicePath.through(links, len(shown), _LEAST_SHIFT)
    return path if len(path.linked) > sum(shown) / 2 else None


def _halved(shape: Sequence[int]) -> tuple[int, ...]:
    """Return half of the largest size within `shape` whose Fourier transform is quick."""
    return tuple(
        next((n for n in range(size // 2, 0, -1) if fft.next_fast_len(n) == n), 1) for size in shape
    )


def _cropped(image: np.ndarray) -> np.ndarray:
    height, width = _halved(image.shape)
    return image[: 2 * height, : 2 * width]


def _low_half(spectrum: np.ndarray) -> np.ndarray:
    """Return the `rfft2` of an image of half the size, from that of an image of even size."""
    height, width = len(spectrum) // 2, spectrum.shape[1] - 1
    return spectrum[np.rint(fft.fftfreq(height) * height).astype(int), : width // 2 + 1]


def _filter_for(slices: Slices, first: np.ndarray, side: int) -> np.ndarray:
    """Return the weight of each frequency, which is high where the specimen is above the noise.

    The weight is 0 for stripes, which stay in place while the specimen moves. See Knapp and Carter
    1976.
    """
    others = (slices.read(len(slices) * third // 3, side)[0] for third in (1, 2))
    images = np.stack([_cropped(each) for each in (first, *others)])
    images = images - images.mean((1, 2), keepdims=True)
    images /= images.std()
    height, width = images.shape[1:]
    y, x = fft.fftfreq(height)[:, None], fft.rfftfreq(width)
    radius, stripes = np.hypot(y, x), find_direction(torch.from_numpy(images))
    clear = np.ones(radius.shape)
    for turn in map(math.radians, {0.0, 90.0, stripes.angle}):
        along = y * math.cos(turn) + x * math.sin(turn)
        spread = 0.05 + math.radians(abs(stripes.fan)) * max(height, width) / 2
        clear *= 1 - np.exp(-np.square(along / (0.006 + spread * radius)))
    power = np.square(np.abs(fft.rfft2(images * np.outer(np.hanning(height), np.hanning(width)))))
    rings = (radius * 32).astype(int).ravel()
    means = np.bincount(rings, (clear * power.mean(0)).ravel()) / (
        np.bincount(rings, clear.ravel()) + 1e-9
    )
    noise = np.median(power.mean(0)[radius > 0.45]) + 1e-6 * means.max()
    specimen = np.interp(
        radius * 32 - 0.5, np.arange(len(means)), (means - noise).clip(0.01 * noise)
    )
    unshared = noise + _CHANGING * specimen
    band = np.exp(-2 * np.square(math.pi * _BLUR * radius)) * (
        1 - np.exp(-np.square(radius / _COARSEST))
    )
    weights = clear * band * np.sqrt(specimen / (unshared * (2 * specimen + unshared)))
    return _low_half(weights).astype(np.float32)


def _spectrum_of_detail(
    image: np.ndarray, is_specimen: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    image, shape = _cropped(image), _halved(image.shape)
    image = (image - image.mean()) / np.ptp(image).clip(min=1e-30)
    detail = fft.irfft2(_low_half(fft.rfft2(image)) * weights, shape)
    inside = _cropped(is_specimen)[::2, ::2].astype(np.float32)
    for _ in range(2):  # Make the weight rise smoothly from 0 at the edge of the specimen.
        inside = (2 * ndimage.uniform_filter(inside, 2 * _RIM + 1, mode="constant") - 1).clip(min=0)
    # Ignore flat areas such as a black background, where the only detail is the filter's ringing.
    varies = np.ptp([image[y::2, x::2] for y in (0, 1) for x in (0, 1)], axis=0) > 0
    inside *= varies if varies.all() else ndimage.maximum_filter(varies, 3)
    # tanh limits large values, so that no single bright object decides the shift.
    detail = np.tanh(detail / (3 * np.sqrt(np.square(detail * inside).mean()) + 1e-30)) * inside
    return fft.fft2(detail / (np.linalg.norm(detail) + 1e-30))


def _frequencies(spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    y, x = (2 * np.pi * fft.fftfreq(size).astype(np.float32) for size in spectrum.shape[-2:])
    return y[:, None], x


def _with_slopes(spectrum: np.ndarray) -> _Detail:
    y, x = _frequencies(spectrum)
    both = fft.ifft2(spectrum * (1j * y - x))  # The slope along Y, and i times that along X.
    return _Detail(spectrum, np.stack([both.real, both.imag]))


def _compare(earlier: int, first: _Detail, later: int, second: _Detail) -> Link | None:
    """Return how far the second slice lies from the first, or None if they do not match."""
    cross = (second.spectrum * first.spectrum.conj()).sum(0)
    shift, *_ = phase_cross_correlation(
        cross, np.ones_like(cross), space="fourier", upsample_factor=8, normalization=None
    )
    y, x = _frequencies(cross)
    back = np.exp(1j * y * np.float32(shift[0])) * np.exp(1j * x * np.float32(shift[1]))
    shared = (cross * back).real
    if shared.sum() < _BEYOND_CHANCE * np.linalg.norm(cross):
        return None
    # One Newton step refines the position of the peak. It is also computed for each part of the
    # field.
    mixed = (shared * y * x).sum()
    curvature = np.array([[(shared * y**2).sum(), mixed], [mixed, (shared * x**2).sum()]])
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        return None
    moved, own = fft.ifft2(np.stack([second.spectrum * back, first.spectrum])).real
    if _places_that_agree(own * moved) < _FEWEST_PLACES:
        return None
    pulls = _sums_of_parts((first.slopes * (own - moved)).sum(1)) * cross.size
    steps = len(pulls) * pulls @ np.linalg.inv(curvature)
    # A part that holds most of the detail always agrees with the whole, so compare each part with
    # the other parts only.
    shares = _sums_of_parts(np.square(first.slopes).sum((0, 1))[None])
    others = (1 - shares / shares.sum()).clip(min=1e-3)
    deviations = (steps - steps.sum(0) * (1 - others)) / others
    return Link(earlier, later, 2 * (shift + steps.mean(0)), 2 * deviations)


def _places_that_agree(products: np.ndarray) -> float:
    """Return over how many small squares the sum of (channels, Y, X) products is spread."""
    height, width = (size // _PLACE for size in products.shape[1:])
    cut = products.sum(0)[: height * _PLACE, : width * _PLACE]
    sums = cut.reshape(height, _PLACE, width, _PLACE).sum((1, 3), dtype=float)
    return float(sums.sum() ** 2 / np.square(sums).sum())


def _sums_of_parts(values: np.ndarray) -> np.ndarray:
    """Sum (D, Y, X) values within each part of the field, giving (parts, D)."""
    for axis in (1, 2):
        starts = np.arange(PARTS_PER_SIDE) * values.shape[axis] // PARTS_PER_SIDE
        values = np.add.reduceat(values, starts, axis)
    return values.reshape(len(values), -1).T.astype(float)
