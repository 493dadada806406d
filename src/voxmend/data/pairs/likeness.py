"""Checking whether the two images of a pair show the same thing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from voxmend.data.specimen import Specimen
from voxmend.errors import VoxmendError
from voxmend.io.location import listed

AS_GIVEN = "To train on the images exactly as they are, add +data.as_given=true."

_MOST_SLICES, _SIDE, _SMALLEST_SIDE = 100, 384, 48
_GRAIN, _SHADING = 1.5, 8.0
"""Detail is what lies between two blurs of these σ: finer is noise, coarser is illumination."""
_LEAST_CORRELATION, _DIRECTIONS = 0.5, 8


class Likeness(NamedTuple):
    """How well two images agree at the best shift, and the length of that shift in pixels."""

    correlation: float
    shift: float = 0


def spread_slices(
    pairs: Sequence[Specimen], most: int = _MOST_SLICES
) -> list[tuple[Specimen, int]]:
    """Return up to `most` slices from the first to the last, each as its pair and its depth."""
    places = [(pair, z) for pair in pairs for z in range(pair.shape[0])]
    picks = np.linspace(0, len(places) - 1, min(most, len(places))).round().astype(int)
    return [places[pick] for pick in picks]


def centres(pair: Specimen, z: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the middle of a clean slice and of its noisy one."""
    box = [slice(max(0, n - _SIDE) // 2, (n + _SIDE) // 2) for n in pair.shape[1:]]
    clean, noisy = (pair.stacks[role][z, *box].astype(float) for role in ("clean", "noisy"))
    return clean, noisy


def compared(pairs: Sequence[Specimen]) -> Iterator[tuple[Specimen, int, Likeness]]:
    """Yield the likeness of evenly spread slices, apart from those that cannot be judged."""
    for pair, z in spread_slices(pairs):
        clean, noisy = centres(pair, z)
        if min(clean.shape) >= _SMALLEST_SIDE and np.isfinite([clean, noisy]).all() and clean.std():
            yield pair, z, likeness(clean, noisy)


def refuse_unlike(slices: Sequence[tuple[Specimen, int, Likeness]]) -> None:
    """Raise an error if the two images of any pair show different things. Shifts are allowed."""
    if unlike := [
        pair.name + f" slice {z}" * (pair.shape[0] > 1)
        for pair, z, found in slices
        if found.correlation < _LEAST_CORRELATION
    ]:
        raise VoxmendError(
            f"The clean and the noisy image do not show the same thing in {len(unlike)} of the "
            f"{len(slices)} slices looked at: {listed(unlike, 5)}. Check how the pairs are named, "
            f"or take those out. {AS_GIVEN}"
        )


def likeness(clean: np.ndarray, noisy: np.ndarray) -> Likeness:
    """Return the correlation of two images' detail at the best shift, corrected for their noise.

    The correlation is reported as 1 if either image has too little detail above its noise to judge.
    """
    details = [_detail(image) for image in (clean, noisy)]
    shares = [
        1 - noise_power(image, _GRAIN) / (np.mean(each**2) or np.inf)
        for image, each in zip((clean, noisy), details, strict=True)
    ]
    if min(shares) < 0.2:
        return Likeness(1.0)
    first, second = details
    from scipy import signal  # Takes a second to import, and only pairs need it.

    products = signal.correlate(first, second, "same", "fft")
    # Consider shifts of up to a quarter of the side, and count the pixels that overlap at each.
    rows, columns = (np.arange(-(n // 4), n // 4 + 1) for n in first.shape)
    near = products[np.ix_(rows + first.shape[0] // 2, columns + first.shape[1] // 2)]
    overlaps = np.outer(first.shape[0] - abs(rows), first.shape[1] - abs(columns))
    scale = np.sqrt(np.mean(first**2) * np.mean(second**2) * np.prod(shares))
    if not scale:
        return Likeness(0.0)
    best = np.unravel_index((near / overlaps).argmax(), near.shape)
    shift, overall = (rows[best[0]], columns[best[1]]), (near / overlaps).max() / scale
    if overall < _LEAST_CORRELATION:
        overall = _in_most_directions(first, np.roll(second, shift, (0, 1)))
    return Likeness(float(overall), float(np.hypot(*shift)))


def _in_most_directions(first: np.ndarray, second: np.ndarray) -> float:
    """Return the median correlation over all directions. Stripes affect only a few directions."""
    shared, own, others = (
        products_by_direction(*each) for each in ((first, second), (first, first), (second, second))
    )
    return float(np.median(shared / np.sqrt(own * others).clip(min=1e-300)))


def products_by_direction(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Split the mean product of two images into the parts that come from each direction."""
    rows, columns = map(fft.fftfreq, first.shape)
    sectors = np.rint(np.arctan2(rows[:, None], columns) / np.pi * _DIRECTIONS) % _DIRECTIONS
    products = (fft.fft2(first) * fft.fft2(second).conj()).real / first.size**2
    return np.bincount(sectors.astype(int).ravel(), products.ravel(), _DIRECTIONS)


def _detail(image: np.ndarray) -> np.ndarray:
    """Band-pass filter an image, and subtract its row and column means to remove stripes."""
    detail = ndimage.gaussian_filter(image, _GRAIN) - ndimage.gaussian_filter(image, _SHADING)
    detail -= detail.mean(axis=0)
    return detail - detail.mean(axis=1, keepdims=True)


def noise_power(image: np.ndarray, blur: float) -> float:
    """Return the variance of an image's white noise after a Gaussian blur with σ = `blur`."""
    finest = np.diff(np.diff(image, 2, axis=0), 2, axis=1) / 6
    return float(np.mean(finest**2)) / (4 * np.pi * blur**2)
