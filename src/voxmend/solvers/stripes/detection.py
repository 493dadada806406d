"""Finding stripes in a slice's spectrum: Khalilian-Gourtani et al., ISBI 2019, Alg. 1.

Tissue has no preferred direction, so on each thin annulus its coefficients share one Rayleigh
distribution. Stripes show as outliers from it that crowd along one line through the origin.

So do a smooth image's borders, an edge and a single bright axon, which the paper does not meet.
The angle and the score are therefore taken with the steepest gradients subdued, and what is found
must also be spread over the slice, in many long and parallel lines (see `lanes`).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from voxmend.diagnosis.stripes.lanes import lane_contrast
from voxmend.solvers.stripes.band import Band, Box
from voxmend.solvers.stripes.polar import annulus_power, line_scores
from voxmend.solvers.stripes.spectrum import frequencies_of, periodic_spectrum

SIGNIFICANCE = 0.01
MIN_SCORE = 30.0

_LEAST_COVERAGE, _SPARSE_COVERAGE = 0.1, 0.25
"""Below the first lie single edges. Up to the second lie sparse curtains, but also a few axons."""
_LEAST_STRENGTH = 0.008
"""Two grey levels in 8 bits. Cameras and scanners leave fainter patterns in every image."""
_LEAST_CONTRAST, _LEAST_SLANTED_CONTRAST, _SLANT_DEGREES = 2.25, 3.5, 15
"""Beams run close to an axis of the image and fibres run anywhere, so a slant needs more proof."""
_STEEPEST = 2.0
_MOST_LINES, _LINES_APART = 3, 10.0
_CLEAR_OF_STRIPES = math.sin(math.radians(20))


@dataclass(frozen=True)
class SpectralStripes:
    """What was found in one slice. Spectra are laid out as by `torch.fft.rfft2`.

    Attributes:
        score: -ln of the chance that the box would hold so many outliers without stripes.
        coverage: About the share of the slice over which they are spread.
        strength: Their root mean square.
        evidence: Each coefficient's power over that of its annulus, which is -ln of its p-value.
        tissue_power: The power of each coefficient's annulus.
        contrast: How far long lines at this angle stand out all over the slice. Tissue has about 1.
    """

    band: Band
    box: Box
    score: float
    coverage: float
    strength: float
    evidence: Tensor
    tissue_power: Tensor
    contrast: float = math.inf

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
        needed = min_score * (2 if self.coverage < _SPARSE_COVERAGE else 1)
        is_slanted = abs((self.angle + 45) % 90 - 45) > _SLANT_DEGREES
        is_lined = self.contrast >= (_LEAST_SLANTED_CONTRAST if is_slanted else _LEAST_CONTRAST)
        return min_score == 0 or (self.score >= needed and is_visible and is_lined)


@torch.no_grad()
def detect_stripes(
    image: Tensor, angle: float | None = None, significance: float = SIGNIFICANCE
) -> SpectralStripes:
    """Find the likeliest stripes in a (Y, X) slice whose values are about 0 to 1.

    Args:
        angle: Look only at this one.
        significance: The p-value below which a coefficient is an outlier; the paper's ε.
    """
    spectra = _Spectra(image, significance)
    if angle is not None:
        return spectra.stripes_at(angle, refine=False)
    # A data bar or a camera's faint rows can make a stronger line than the real stripes do.
    candidates = (spectra.stripes_at(line, refine=True) for line in spectra.likeliest_lines())
    first = next(candidates)
    return first if first.are_real() else next(filter(SpectralStripes.are_real, candidates), first)


class _Spectra:
    """A slice's power, as it is and with its steepest gradients subdued."""

    def __init__(self, image: Tensor, significance: float) -> None:
        self.image, self.grid, self.shape = image, frequencies_of(image), image.shape
        self.significance, self.limit = significance, -math.log(significance)
        self.subdued = periodic_spectrum(image, _STEEPEST)
        self.subdued_power, self.power = _power(self.subdued), _power(periodic_spectrum(image))

    def likeliest_lines(self) -> Iterator[float]:
        """The best angle (Eq. 4), others that are surprising too and well apart, and the axes.

        Noise that is smeared along the scan lines can outvote the stripes, but makes no lanes.
        """
        power = self.subdued_power
        outliers = power > self.limit * self.annulus_power(power, torch.ones_like(power))
        scores = line_scores(outliers, self.grid)
        angles = torch.arange(len(scores), device=scores.device) * (180 / len(scores))
        tried: list[float] = []
        while not tried or (len(tried) < _MOST_LINES and scores.max() >= MIN_SCORE / 2):
            tried.append(best := float(angles[scores.argmax()]))
            yield best
            scores = scores.masked_fill(((angles - best + 90) % 180 - 90).abs() < _LINES_APART, 0)
        for axis in (0.0, 90.0):
            if axis not in tried and lane_contrast(self.image, axis) >= _LEAST_CONTRAST:
                yield axis

    def stripes_at(self, angle: float, refine: bool) -> SpectralStripes:
        grid, power = self.grid, self.power
        # On the inner annuli stripes can fill a third of the ring, so they are now left out.
        clear = (grid.along(angle).abs() >= _CLEAR_OF_STRIPES * grid.radius).to(grid.dtype)
        outliers = self.subdued_power > self.limit * self.annulus_power(self.subdued_power, clear)
        band = Band(grid, _wrapped(angle))
        box, score = band.likeliest_box(outliers, self.significance)
        if refine and (fitted := _fitted_angle(outliers, band, box)) != band.angle:
            band = Band(grid, fitted)
            box, score = band.likeliest_box(outliers, self.significance)
        slopes = torch.fft.irfft2(self.subdued * (grid.radius * band.inside(box)), self.shape)

        tissue_power = self.annulus_power(power, clear)
        evidence = power / tissue_power
        mask, _ = band.likeliest_box(evidence > self.limit, self.significance)
        excess = band.summed(power - tissue_power) * (2 / self.shape.numel())
        inside, around = (
            float(excess[band.table_of(each)].sum()) for each in (box, mask.widened(3))
        )
        # Stripes reach beyond their box, but so does tissue, which must not make up most of them.
        strength = math.sqrt(max(0.0, min(around, 4 * inside)))
        coverage, contrast = _coverage(slopes), lane_contrast(self.image, band.angle)
        return SpectralStripes(
            band, mask, score, coverage, strength, evidence, tissue_power, contrast
        )

    def annulus_power(self, power: Tensor, counted: Tensor) -> Tensor:
        return annulus_power(power, counted, self.limit, self.grid)


def _power(spectrum: Tensor) -> Tensor:
    power = spectrum.real.square() + spectrum.imag.square()
    # The floor keeps the rounding errors of a blank or synthetic image from counting as structure.
    return power + (1e-9 * power.mean() + 1e-30)


def _coverage(pattern: Tensor) -> float:
    """3 over the kurtosis, which is q for a Gaussian field that fills a share q of the slice."""
    energy = (pattern / pattern.abs().max().clamp(min=1e-30)).square()
    return float(3 * energy.mean().square() / energy.square().mean().clamp(min=1e-30))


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
