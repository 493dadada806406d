"""Finding stripes in a slice's spectrum: Khalilian-Gourtani et al., ISBI 2019, Alg. 1.

Tissue has no preferred direction, so on each thin annulus its coefficients share one Rayleigh
distribution. Stripes show as outliers from it that crowd along one line through the origin.

So do a smooth image's borders, an edge and a single bright axon, which the paper does not meet.
The angle and the score are therefore taken with the steepest gradients subdued, and what is found
must also be spread over the slice.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import torch
from torch import Tensor

from voxmend.solvers.band import Band, Box, is_testable
from voxmend.solvers.binomial import surprise
from voxmend.solvers.spectrum import Frequencies, frequencies_of, periodic_spectrum

SIGNIFICANCE = 0.01
MIN_SCORE = 30.0

_LEAST_COVERAGE = 0.15
_LEAST_STRENGTH = 0.005
"""About a grey level in 8 bits. Cameras and scanners leave fainter patterns in every image."""
_STEEPEST = 2.0
_ANNULUS_BINS = 1.5
_CLEAR_OF_STRIPES = math.sin(math.radians(20))
_EULER = 0.5772156649


@dataclass(frozen=True)
class Stripes:
    """What was found in one slice. Spectra are laid out as by `torch.fft.rfft2`.

    Attributes:
        score: -ln of the chance that the box would hold so many outliers without stripes.
        coverage: About the share of the slice over which they are spread.
        strength: Their root mean square.
        evidence: Each coefficient's power over that of its annulus, which is -ln of its p-value.
        tissue_power: The power of each coefficient's annulus.
    """

    band: Band
    box: Box
    score: float
    coverage: float
    strength: float
    evidence: Tensor
    tissue_power: Tensor

    @property
    def angle(self) -> float:
        """Degrees from vertical, above -90 and up to 90."""
        return self.band.angle

    @property
    def mask(self) -> Tensor:
        """The paper's Ω: true for the corrupted coefficients."""
        return self.band.inside(self.box)

    def are_real(self, min_score: float = MIN_SCORE) -> bool:
        """Whether the slice is striped at all. With a `min_score` of 0, any slice is."""
        is_visible = self.coverage >= _LEAST_COVERAGE and self.strength >= _LEAST_STRENGTH
        return min_score == 0 or (self.score >= min_score and is_visible)


@torch.no_grad()
def detect_stripes(
    image: Tensor, angle: float | None = None, significance: float = SIGNIFICANCE
) -> Stripes:
    """Find the likeliest stripes in a (Y, X) slice whose values are about 0 to 1.

    Args:
        angle: Look only at this one.
        significance: The p-value below which a coefficient is an outlier; the paper's ε.
    """
    grid, limit = frequencies_of(image), -math.log(significance)
    subdued = periodic_spectrum(image, _STEEPEST)
    subdued_power, is_free = _power(subdued), angle is None
    if angle is None:
        typical = _annulus_power(subdued_power, torch.ones_like(subdued_power), limit, grid)
        angle = _likeliest_line(subdued_power > limit * typical, grid)

    # On the inner annuli stripes can fill a third of the ring, so they are now left out.
    clear = (grid.along(angle).abs() >= _CLEAR_OF_STRIPES * grid.radius).to(grid.dtype)
    outliers = subdued_power > limit * _annulus_power(subdued_power, clear, limit, grid)
    band = Band(grid, _wrapped(angle))
    box, score = band.likeliest_box(outliers, significance)
    if is_free and (fitted := _fitted_angle(outliers, band, box)) != band.angle:
        band = Band(grid, fitted)
        box, score = band.likeliest_box(outliers, significance)
    coverage = _coverage(torch.fft.irfft2(subdued * (grid.radius * band.inside(box)), image.shape))

    power = _power(periodic_spectrum(image))
    tissue_power = _annulus_power(power, clear, limit, grid)
    evidence = power / tissue_power
    box, _ = band.likeliest_box(evidence > limit, significance)
    excess = band.summed(power - tissue_power)[band.table_of(box.widened(3))].sum()
    strength = math.sqrt(max(0.0, 2 * float(excess) / image.numel()))
    return Stripes(band, box, score, coverage, strength, evidence, tissue_power)


def _power(spectrum: Tensor) -> Tensor:
    power = spectrum.real.square() + spectrum.imag.square()
    # The floor keeps the rounding errors of a blank or synthetic image from counting as structure.
    return power + (1e-9 * power.mean() + 1e-30)


def _coverage(pattern: Tensor) -> float:
    """3 over the kurtosis, which is q for a Gaussian field that fills a share q of the slice."""
    energy = (pattern / pattern.abs().max().clamp(min=1e-30)).square()
    return float(3 * energy.mean().square() / energy.square().mean().clamp(min=1e-30))


def _annulus_power(power: Tensor, counted: Tensor, limit: float, grid: Frequencies) -> Tensor:
    """The mean power on each coefficient's annulus, undisturbed by outliers."""
    annuli = _annuli(grid)

    def mean(values: Tensor, weights: Tensor) -> Tensor:
        totals = torch.bincount(annuli, weights.flatten())
        means = torch.bincount(annuli, (values * weights).flatten()) / totals.clamp(min=1)
        return torch.where(totals > 0, means, values.mean())[annuli].view_as(power)

    # Power is exponentially distributed, which gives both corrections.
    rough = (mean(power.log(), counted) + _EULER).exp()
    share_below_limit = 1 - limit / math.expm1(limit)
    return mean(power, counted * (power <= limit * rough)) / share_below_limit


@lru_cache(maxsize=4)
def _annuli(grid: Frequencies) -> Tensor:
    return (grid.radius * min(grid.height, grid.width) / _ANNULUS_BINS).round().long().flatten()


def _likeliest_line(outliers: Tensor, grid: Frequencies) -> float:
    first, last, trials = _line_votes(grid)
    hits = _tally(first, last, outliers & is_testable(grid), len(trials)).to(trials.dtype)
    scores = surprise(hits, trials, outliers.to(trials.dtype).mean())
    return int(scores.argmax()) * 180 / len(trials)


@lru_cache(maxsize=4)
def _line_votes(grid: Frequencies) -> tuple[Tensor, Tensor, Tensor]:
    """The run of candidate angles whose lines cross each coefficient, and each line's length."""
    count = 2 * max(180, grid.height, grid.width)
    direction = torch.atan2(-grid.y, grid.x)
    resolution = torch.hypot(direction.cos() / grid.height, direction.sin() / grid.width)
    spread = (0.75 * resolution / grid.radius).clamp(max=0.5)
    first, last = (((direction + sign * spread) / math.pi + 1) * count for sign in (-1, 1))
    first, last = first.round().long(), last.round().long()
    return first, last, _tally(first, last, is_testable(grid), count).to(grid.dtype)


def _tally(first: Tensor, last: Tensor, voters: Tensor, count: int) -> Tensor:
    begun = torch.bincount(first[voters], minlength=2 * count)
    ended = torch.bincount(last[voters] + 1, minlength=2 * count)
    return (begun - ended).cumsum(0).view(2, count).sum(0)


def _fitted_angle(outliers: Tensor, band: Band, box: Box) -> float:
    """Short stripes fill a band wider than a line, so the line is centred on their outliers."""
    grid, angle = band.grid, band.angle
    rows, columns = (outliers & band.inside(box.widened(3))).nonzero(as_tuple=True)
    y, x = grid.y[rows, 0], grid.x[columns]
    reach = 1.5 * (box.rows - 0.5) * grid.bin_along(angle)
    for _ in range(4):
        cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        along, across = y * cos + x * sin, x * cos - y * sin
        weighted = across * (1 - (along / (2 * reach)).square()).clamp(min=0).square()
        angle -= math.degrees((weighted @ along) / (weighted @ across).clamp(min=1e-12))
    # Less than a pixel of drift over the whole slice cannot be told from none.
    upright = 90 * round(angle / 90)
    is_upright = abs(math.radians(angle - upright)) < grid.bin_along(upright)
    return _wrapped(upright if is_upright else angle)


def _wrapped(angle: float) -> float:
    return 90 - (90 - angle) % 180
