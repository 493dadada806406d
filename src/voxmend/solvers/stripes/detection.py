"""Finding stripes in a slice's spectrum: Khalilian-Gourtani et al., ISBI 2019, Alg. 1.

Tissue has no preferred direction, so its Fourier coefficients on each thin annulus share one
Rayleigh distribution. Stripes appear as outliers that gather along one line through the origin.

The borders of a smooth image, an edge and a single bright axon cause such outliers too, which the
paper does not consider. The angle and the score are therefore computed after the steepest gradients
have been reduced. A lattice or a membrane still passes this test, so a trained classifier, the
judge of stripes, makes the final decision.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from voxmend.diagnosis.stripes.verdict import judged
from voxmend.solvers.stripes.band import Band, Box
from voxmend.solvers.stripes.polar import annulus_power, line_scores
from voxmend.solvers.stripes.spectrum import frequencies_of, periodic_spectrum

SIGNIFICANCE = 0.01
MIN_SCORE = 30.0

_STEEPEST = 2.0
_CLEAR_OF_STRIPES = math.sin(math.radians(20))


@dataclass(frozen=True)
class SpectralStripes:
    """The stripes that were found in one slice. Spectra are laid out as by `torch.fft.rfft2`.

    Attributes:
        score: The negative natural logarithm of the probability that the box would hold so many
            outliers without stripes.
        strength: The root mean square of the stripes.
        evidence: Each coefficient's power divided by that of its annulus. This equals -ln of its
            p-value.
        tissue_power: The power of each coefficient's annulus.
        is_specimen: True if the judge of stripes was asked, and found no stripes.
    """

    band: Band
    box: Box
    score: float
    strength: float
    evidence: Tensor
    tissue_power: Tensor
    is_specimen: bool = False

    @property
    def angle(self) -> float:
        """The stripe angle in degrees from vertical, above -90 and up to 90."""
        return self.band.angle

    @property
    def mask(self) -> Tensor:
        """The paper's Ω: true for the corrupted coefficients."""
        return self.band.inside(self.box)

    def are_real(self, min_score: float = MIN_SCORE) -> bool:
        """Return whether the slice is striped. With a `min_score` of 0, this is always True."""
        return min_score == 0 or (self.score >= min_score and not self.is_specimen)


@torch.no_grad()
def detect_stripes(
    image: Tensor, angle: float | None = None, significance: float = SIGNIFICANCE
) -> SpectralStripes:
    """Find the likeliest stripes in one slice, and ask the judge whether they are real.

    Args:
        image: A (Y, X) slice whose values are about 0 to 1.
        angle: Look only at this angle, in degrees from vertical. By default it is detected.
        significance: The p-value below which a coefficient is an outlier. It is the paper's ε.

    Returns:
        The stripes' `angle`, `score`, `strength` and `mask`. `are_real()` says if there are any.

    Example:
        >>> import torch
        >>> from voxmend.solvers import detect_stripes
        >>> random = torch.Generator().manual_seed(0)
        >>> rows = torch.rand(256, 1, generator=random)
        >>> found = detect_stripes((rows + torch.rand(256, 256, generator=random)) / 2)
        >>> round(found.angle), found.are_real()
        (90, True)

    References:
        Khalilian-Gourtani et al. 2019, Algorithm 1.
    """
    angles = [each.angle for each in judged(image[None], angle=angle).directions]
    found = spectral_stripes(image, angle, significance, near=angles[:1])
    return replace(found, is_specimen=not angles)


@torch.no_grad()
def spectral_stripes(
    image: Tensor, angle: float | None, significance: float, near: Sequence[float] = ()
) -> SpectralStripes:
    """Find stripes by the paper's test alone.

    Args:
        image: One (Y, X) slice.
        angle: Look only at this angle, if it is given.
        significance: The p-value below which a coefficient is an outlier.
        near: Without an `angle`, look only near these angles, and take the clearest stripes.
    """
    spectra = _Spectra(image, significance)
    if angle is not None:
        return spectra.stripes_at(angle, refine=False)
    found = (spectra.stripes_at(line, refine=True) for line in near or [spectra.likeliest_line()])
    return max(found, key=lambda stripes: stripes.score)


class _Spectra:
    """A slice's power spectrum, both unchanged and with the steepest gradients reduced."""

    def __init__(self, image: Tensor, significance: float) -> None:
        self.grid, self.shape = frequencies_of(image), image.shape
        self.significance, self.limit = significance, -math.log(significance)
        self.subdued_power = _power(periodic_spectrum(image, _STEEPEST))
        self.power = _power(periodic_spectrum(image))

    def likeliest_line(self) -> float:
        """Return the angle of the line through the origin with the most outliers (Eq. 4)."""
        power = self.subdued_power
        outliers = power > self.limit * self.annulus_power(power, torch.ones_like(power))
        scores = line_scores(outliers, self.grid)
        return int(scores.argmax()) * 180 / len(scores)

    def stripes_at(self, angle: float, refine: bool) -> SpectralStripes:
        grid, power = self.grid, self.power
        # Stripes can fill a third of an inner annulus, so leave them out of its power.
        clear = (grid.along(angle).abs() >= _CLEAR_OF_STRIPES * grid.radius).to(grid.dtype)
        outliers = self.subdued_power > self.limit * self.annulus_power(self.subdued_power, clear)
        band = Band(grid, _wrapped(angle))
        box, score = band.likeliest_box(outliers, self.significance)
        if refine and (fitted := _fitted_angle(outliers, band, box)) != band.angle:
            band = Band(grid, fitted)
            box, score = band.likeliest_box(outliers, self.significance)

        tissue_power = self.annulus_power(power, clear)
        evidence = power / tissue_power
        mask, _ = band.likeliest_box(evidence > self.limit, self.significance)
        excess = band.summed(power - tissue_power) * (2 / self.shape.numel())
        inside, around = (
            float(excess[band.table_of(each)].sum()) for each in (box, mask.widened(3))
        )
        # Count power around the box too, but limit it, since some of that power is tissue.
        strength = math.sqrt(max(0.0, min(around, 4 * inside)))
        return SpectralStripes(band, mask, score, strength, evidence, tissue_power)

    def annulus_power(self, power: Tensor, counted: Tensor) -> Tensor:
        return annulus_power(power, counted, self.limit, self.grid)


def _power(spectrum: Tensor) -> Tensor:
    power = spectrum.real.square() + spectrum.imag.square()
    # The floor keeps the rounding errors of a blank or synthetic image from counting as structure.
    return power + (1e-9 * power.mean() + 1e-30)


def _fitted_angle(outliers: Tensor, band: Band, box: Box) -> float:
    """Fit the angle to the outliers, since short stripes fill a band and not a thin line."""
    grid, angle = band.grid, band.angle
    rows, columns = (outliers & band.inside(box.widened(3))).nonzero(as_tuple=True)
    y, x = grid.y[rows, 0], grid.x[columns]
    reach = 1.5 * (box.rows - 0.5) * grid.bin_along(angle)
    for _ in range(4):
        cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        along, across = y * cos + x * sin, x * cos - y * sin
        weighted = across * (1 - (along / (2 * reach)).square()).clamp(min=0).square()
        angle -= math.degrees((weighted @ along) / (weighted @ across).clamp(min=1e-12))
    # A drift of less than a pixel over the whole slice cannot be measured.
    upright = 90 * round(angle / 90)
    is_upright = abs(math.radians(angle - upright)) < grid.bin_along(upright)
    return _wrapped(upright if is_upright else angle)


def _wrapped(angle: float) -> float:
    return 90 - (90 - angle) % 180
