"""The smooth displacement and the change of exposure between two images of one place."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage, sparse
from scipy.interpolate import BSpline
from skimage.measure import block_reduce

SMALLEST_SIDE = 32

_KNOT_SPACING, _MOST_SPANS = 48, 16
_LARGEST_FITTED_SIDE = 512
_MATCH = 6
"""The least correlation peak of a match, in standard deviations. Unrelated images reach about 4."""
_BLURS = (2, 1, 0.7, 0.7, 0.7)
"""The blur σ for each step of a fit. Strong blurs find large shifts, and weak ones refine them."""
_SHADING, _EXPOSURE_BLUR = 8, 3
_EVIDENT = 10
"""A warp is real if it explains this many times more variance than it would in white noise."""


@dataclass(frozen=True)
class Warp:
    """A cubic spline that maps each pixel of the noisy image to its position in the clean one.

    Attributes:
        knots: (2, rows, columns) displacements along Y and X, in pixels.
        is_evident: It fits the noisy image so much better than no displacement that noise cannot
            be the cause.
    """

    knots: np.ndarray
    is_evident: bool

    @property
    def size(self) -> float:
        """The root mean square displacement."""
        return math.sqrt(np.square(_field(self.knots, (64, 64))).sum(0).mean())

    def positions(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.indices(shape) + _field(self.knots, shape)


def fit_warp(clean: np.ndarray, noisy: np.ndarray) -> Warp | None:
    """Fit a smooth warp between two images, or return None if they match at no shift.

    The fit starts from the best whole-pixel shift and takes Gauss-Newton steps. The warp has only a
    few hundred parameters, too few to copy the noise into the clean image.
    """
    spans = [min(_MOST_SPANS, math.ceil(size / _KNOT_SPACING)) for size in clean.shape]
    factor = max(1 + (min(clean.shape) >= 256), math.ceil(max(clean.shape) / _LARGEST_FITTED_SIDE))
    factor = min(factor, max(1, min(clean.shape) // SMALLEST_SIDE))
    clean, noisy = (_without_shading(_binned(each, factor)) for each in (clean, noisy))
    if (shift := _best_shift(clean, noisy)) is None:
        return None
    knots = shift[:, None, None] + np.zeros([count + 3 for count in spans])
    stiffness = 1.0
    for blur in _BLURS:
        knots, stiffness = _gauss_newton_step(knots, stiffness, clean, noisy, blur)
    moved, inside = _moved(clean, knots)
    before, after = (_misfit(each[inside], noisy[inside]).var() for each in (clean, moved))
    return Warp(factor * knots, (before - after) * inside.sum() > _EVIDENT * knots.size * after)


def exposure(image: np.ndarray, noisy: np.ndarray) -> tuple[float, float]:
    """Return the gain and the offset that give an image or a stack the noisy one's grey values.

    Both are blurred for the fit, so that noise and sharpness do not count as contrast.
    """
    own, wanted = (
        ndimage.gaussian_filter(each.astype(float), _EXPOSURE_BLUR, axes=(-2, -1))
        for each in (image, noisy)
    )
    gain = _gain(own, wanted) if np.ptp(image) else 1.0
    return gain, float(wanted.mean() - gain * own.mean())


def mismatch(clean: np.ndarray, noisy: np.ndarray) -> float:
    """Return the fraction of the noisy image's coarse detail that the clean one cannot explain."""
    clean, noisy = (ndimage.gaussian_filter(_without_shading(each), 2) for each in (clean, noisy))
    return float(_misfit(clean, noisy).var() / (noisy.var() or 1))


def _binned(image: np.ndarray, factor: int) -> np.ndarray:
    rows, columns = (size - size % factor for size in image.shape)
    return block_reduce(image[:rows, :columns].astype(float), factor, np.mean)


def _without_shading(image: np.ndarray) -> np.ndarray:
    return image - ndimage.gaussian_filter(image.astype(float), _SHADING, truncate=2.5)


def _gain(own: np.ndarray, wanted: np.ndarray) -> float:
    centred = own - own.mean()
    return float((centred * wanted).sum() / (np.square(centred).sum() or 1))


def _misfit(own: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return wanted - wanted.mean() - _gain(own, wanted) * (own - own.mean())


def _best_shift(clean: np.ndarray, noisy: np.ndarray) -> np.ndarray | None:
    """Return the best whole-pixel shift, from the finest frequency band with a clear peak."""
    shape = [fft.next_fast_len(size + size // 2, real=True) for size in clean.shape]
    product = fft.rfft2(clean, shape) * fft.rfft2(noisy, shape).conj()
    squared = np.add.outer(fft.fftfreq(shape[0]) ** 2, fft.rfftfreq(shape[1]) ** 2)
    for width in (0.7, 1.5, 3):
        band = squared * np.exp(-((2 * np.pi * width) ** 2) * squared)
        correlation = fft.irfft2(product * band, shape)
        spread = correlation.std() * math.sqrt(correlation.size / clean.size)
        if correlation.max() > _MATCH * spread:
            peak, sizes = np.unravel_index(correlation.argmax(), shape), np.array(shape)
            return (peak + sizes // 2) % sizes - sizes // 2
    return None


def _gauss_newton_step(
    knots: np.ndarray, stiffness: float, clean: np.ndarray, noisy: np.ndarray, blur: float
) -> tuple[np.ndarray, float]:
    """Take one Gauss-Newton step, and return the new knots and the new stiffness.

    `stiffness` is the inverse variance of the differences between neighbouring knots. It is
    estimated by MacKay's rule, so that a pure shift gives a warp that is too stiff to fit the
    noise.
    """
    moved, inside = _moved(clean, knots)
    if not inside.any():
        return knots, stiffness
    noise = _misfit(moved[inside], noisy[inside]).var() + 1e-6 * moved.var()
    moved, noisy = (ndimage.gaussian_filter(each, blur) for each in (moved, noisy))
    moved *= _gain(moved[inside], noisy[inside])
    slopes = np.array(np.gradient(moved)) * inside
    rows, columns = map(_basis, clean.shape, knots.shape[1:])
    # The basis is separable, so the normal equations need no matrix with a row for each pixel.
    row_pairs, column_pairs = (np.einsum("pi,pk->pik", each, each) for each in (rows, columns))
    weights = slopes[:, None] * slopes
    normal = np.einsum("abyx,yik,xjl->aijbkl", weights, row_pairs, column_pairs, optimize=True)
    normal = normal.reshape(knots.size, knots.size)
    roughness, before = _roughness(*knots.shape[1:]), knots.ravel()
    prior = noise * stiffness * roughness
    pull = (rows.T @ (slopes * (noisy - moved)) @ columns).ravel() - prior @ before
    damping = 1e-6 * normal.diagonal().mean() or 1
    inverse = np.linalg.inv(normal + prior + damping * np.eye(knots.size))
    after = before + inverse @ pull
    # Subtract the two parameters of a pure shift, which add no roughness.
    determined = max(1, (inverse * normal).sum() - 2)
    return after.reshape(knots.shape), determined / (after @ roughness @ after + 1e-4)


def _moved(image: np.ndarray, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the warped image, and a mask of the pixels that come from inside the original."""
    positions = np.indices(image.shape) + _field(knots, image.shape)
    last = np.reshape(image.shape, (2, 1, 1)) - 1
    inside = ((positions >= 0) & (positions <= last)).all(0)
    return ndimage.map_coordinates(image, positions, order=1, mode="nearest"), inside


def _field(knots: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    rows, columns = map(_basis, shape, knots.shape[1:])
    return rows @ knots @ columns.T


def _basis(size: int, count: int) -> np.ndarray:
    places = (np.arange(size) + 0.5) / size * (count - 3)
    return BSpline.design_matrix(places, np.arange(-3.0, count + 1), 3).toarray()


@lru_cache(maxsize=4)
def _roughness(rows: int, columns: int) -> np.ndarray:
    """Return the matrix of the sum of squared differences between neighbouring knots."""
    along_x, along_y = (np.diff(np.eye(count), axis=0) for count in (columns, rows))
    grid = sparse.kronsum(along_x.T @ along_x, along_y.T @ along_y)
    return sparse.block_diag([grid, grid]).toarray()
