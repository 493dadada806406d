"""Splitting the spectra of flat blocks into the specimen's part and the noise's.

The specimen's power falls with frequency in every direction. Noise that is white along at least
one axis does not, and is found for certain. Grain that is blurred along both axes looks like fine
texture, so it counts only where it exceeds the texture that so busy a specimen could have.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import least_squares

from voxmend.diagnosis.noise.blocks import COSINES, LAGS, SIDE, Spectra

_LAG = np.arange(1, SIDE)
_RADIUS = np.hypot(*np.meshgrid(_LAG, _LAG)) / SIDE
_IS_FINE = _RADIUS > 0.95
# What a correlation at each lag adds to the power of each cosine.
_RESPONSE = np.stack([2 * (COSINES[1:, lag:] * COSINES[1:, :-lag]).sum(1) for lag in _LAG])
_MISFIT, _STRAY, _RELIABLE = 0.1, 1.6, 0.6
_OF_CONTRAST, _OF_FLATS = 0.27, 0.8
"""Fine texture has at most these shares of the specimen's variance, and of its power in the
coarsest coefficient of flat blocks. The stain of a sharp TEM section comes close to both."""
_TOO_SMOOTH = (0.6, 0.7)
"""Between these correlations along both axes, grain comes to count as a blurred specimen."""
_BETTER_FIT = (1.25, 2)
"""Between these ratios of the two fits' costs, the shape that was fitted to grain comes to count.
With a threshold, like images on either side of it would measure far apart."""


@dataclass(frozen=True)
class Split:
    """
    Attributes:
        variance, along, across: Of the noise, with its correlation at each lag along X and Y.
        specimen: The rest of the spectrum.
        cost: How badly the two explain it.
        explained: False for coefficients far above both, as those of slanting stripes are.
    """

    variance: float
    along: np.ndarray
    across: np.ndarray
    specimen: np.ndarray
    cost: float = 0.0
    explained: np.ndarray = field(default_factory=lambda: np.ones((LAGS, LAGS), bool))

    def shape(self) -> np.ndarray:
        """The spectrum of such noise with a variance of 1."""
        factors = (1 + lags @ _RESPONSE for lags in (self.across, self.along))
        return np.outer(*(each.clip(min=1e-4) for each in factors))

    def transposed(self) -> "Split":
        return replace(self, along=self.across, across=self.along, explained=self.explained.T)


def fitted_noise(spectra: Spectra, has_texture: bool = True) -> tuple[np.ndarray, ...]:
    """The variance in each bin and at the brightest value, and the correlations along X and Y."""
    pooled = _pooled(spectra)
    if is_turned := np.log(pooled[1:4, -2:] / pooled.T[1:4, -2:]).mean() > 0:
        pooled = pooled.T
    line = _fit(pooled, _line_noise, _LINE_STARTS, _LINE_BOUNDS)
    grain = _fit(pooled, _grain, _GRAIN_STARTS, _GRAIN_BOUNDS)
    splits = [each.transposed() if is_turned else each for each in (line, grain)]
    curves = np.stack([_variances(spectra, split) for split in splits])
    means = curves[:, :-1] @ spectra.shares + 1e-300
    contrast = max(0, spectra.values.var() - means[1]) * grain.variance / means[1]
    trust = _trust(line, grain, contrast if has_texture else 0)
    weights = np.array([1 - trust, trust])
    along, across = np.average([(each.along, each.across) for each in splits], 0, weights * means)
    return weights @ curves, along, across


def _trust(line: Split, grain: Split, contrast: float) -> float:
    """How much of what only `grain` takes for noise is noise. `contrast` is in their units."""
    if line.along[0] > 0.35 and line.variance > 0.3 * grain.variance:
        return 0  # A slow detector explains the noise, and fine texture the rest.
    texture = min(_OF_CONTRAST * contrast, _OF_FLATS * grain.specimen[0, 0])
    # No lens passes texture that is nearly white.
    whiteness = 1 - min(1, 2 * grain.across[0]) ** 2
    texture *= 1 - whiteness * float(np.interp(line.cost / grain.cost, _BETTER_FIT, (0, 1)))
    doubtful = grain.variance - line.variance
    is_fine = float(np.interp(min(grain.along[0], grain.across[0]), _TOO_SMOOTH, (1, 0)))
    return is_fine * (1 - (texture / doubtful) ** 3) if doubtful > texture else 0


def _pooled(spectra: Spectra) -> np.ndarray:
    """The shape that the bins share. Those that hold only edges count for little."""
    typical = np.median(spectra.powers, axis=(1, 2))
    if not (has_power := typical > 1e-12 * spectra.powers.max()).any():
        return np.ones((LAGS, LAGS))
    shapes = spectra.powers[has_power] / typical[has_power, None, None]
    weights = spectra.shares[has_power] / shapes.mean((1, 2)) ** 2
    return np.average(shapes, axis=0, weights=weights) + 1e-9


def _lags(share: float, first: float, shape: float) -> np.ndarray:
    """A `share` of the noise is smeared: exponentially at a `shape` of 1, as a Gaussian at 2."""
    return share * first ** (_LAG**shape)


_LINE_STARTS = ((0, -2, 2.5, 0.1, 0.5, 0.4, 1.7),)
_GRAIN_STARTS = ((0, -3, 3, 0.8, 0.3, 1.7, 0.8, 0.2, 1.7), (1, -1, 3, *(0.98, 0.65, 1.95) * 2))
_LINE_BOUNDS = (-12, -12, 1.2, 0, -0.5, 0, 1), (6, 8, 6, 12, 1, 0.85, 2)
_GRAIN_BOUNDS = (-12, -12, 2, *(0, 0, 1) * 2), (6, 8, 6, *(1, 0.85, 2) * 2)


def _line_noise(noise: float, power: float, slope: float, blur: float, *smear: float) -> Split:
    specimen = np.exp(power - blur * _RADIUS**2) / _RADIUS**slope
    return Split(np.exp(noise), _lags(*smear), np.zeros(LAGS), specimen)


def _grain(noise: float, power: float, slope: float, *smear: float) -> Split:
    specimen = np.exp(power) / _RADIUS**slope
    return Split(np.exp(noise), _lags(*smear[:3]), _lags(*smear[3:]), specimen)


def _fit(powers: np.ndarray, model: Callable[..., Split], starts: tuple, bounds: tuple) -> Split:
    """Robustly, since slanting stripes raise a few coefficients."""

    def misfits(guess: np.ndarray) -> np.ndarray:
        split = model(*guess)
        ratios = (split.variance * split.shape() + split.specimen) / powers
        # Where the spectrum does not decide: short correlations, and a specimen's usual slope.
        leanings = [3 * split.along[1], 3 * split.across[1], (guess[2] - 3) / 2]
        return np.concatenate([np.log(ratios).ravel() / _MISFIT, leanings])

    fits = [
        least_squares(misfits, start, bounds=bounds, loss="cauchy", ftol=2e-3, max_nfev=40)
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.cost)
    ratios = np.exp(-_MISFIT * best.fun[: powers.size]).reshape(powers.shape)
    explained = ratios <= _STRAY * np.median(ratios)
    return replace(model(*best.x), cost=best.cost, explained=explained)


def _variances(spectra: Spectra, split: Split) -> np.ndarray:
    used = split.explained
    noise, powers = split.shape()[used], spectra.powers[:, used]
    ratios = np.append(0, np.geomspace(1e-2, 1e5, 70))[:, None]
    kinds = (split.specimen, _RADIUS**-2, _RADIUS**-4)
    models = np.concatenate([noise + ratios * each[used] / each[0, 0] for each in kinds])
    scales = powers @ (1 / models.T) / noise.size
    likeliest = np.argmin(np.log(scales + 1e-300) + np.log(models).mean(1), axis=1)
    found = scales[np.arange(len(powers)), likeliest]
    purity = np.median(noise / models[likeliest], axis=1)
    # Some brightnesses occur only on edges or in fine detail. Their neighbours know better.
    sure = purity >= min(_RELIABLE, 0.8 * purity.max())
    levels, known = spectra.knots, spectra.levels[sure]
    beyond = _rise(known, found[sure]) * (levels - known[-1]).clip(min=0)
    expected = np.interp(levels, known, found[sure]) + beyond
    at_most = (spectra.powers / split.shape())[:, _IS_FINE].mean(1)
    variances = np.where(sure, found, np.minimum(at_most, expected[:-1]))
    # Near saturation the noise falls again, and is not carried on upwards.
    is_rising = variances[-1] >= 0.9 * variances.max()
    return np.append(variances, expected[-1] if is_rising else variances[-1])


def _rise(levels: np.ndarray, variances: np.ndarray) -> float:
    """The variance that a unit of brightness adds, as shot noise does."""
    if len(levels) < 3 or np.ptp(levels) ** 2 <= 0.5 * variances.mean():
        return 0.0  # So narrow a range of brightness may be the noise's own doing.
    return max(0.0, float(np.polyfit(levels, variances, 1)[0]))
