"""A description of noise: its strength at each brightness, and how its neighbours correlate."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from voxmend.diagnosis.noise.blocks import LAGS, Spectra, flat_spectra
from voxmend.diagnosis.noise.fitting import fitted_noise
from voxmend.restorer import Sample

_CORRELATED, _LARGE_SHARE, _PROMINENT = 0.2, 0.4, 0.048
_WHITE = (0.0,) * LAGS


@dataclass(frozen=True)
class Noise:
    """In the units of the images that it was measured on. The default is no noise.

    Attributes:
        sigma: The root mean square over the images.
        share: `sigma` over the standard deviation of the specimen without its noise.
        prominence: The strength where the light is, over the range of grey values.
        levels, variances: The variance at rising brightnesses. It is linear between them.
        along_lags, across_lags: The correlation of pixels 1, 2, ... apart, along X and along Y.
    """

    sigma: float = 0.0
    share: float = 0.0
    prominence: float = 0.0
    levels: tuple[float, ...] = (0.0,)
    variances: tuple[float, ...] = (0.0,)
    along_lags: tuple[float, ...] = _WHITE
    across_lags: tuple[float, ...] = _WHITE

    @property
    def along(self) -> float:
        return self.along_lags[0]

    @property
    def across(self) -> float:
        return self.across_lags[0]

    @property
    def is_correlated(self) -> bool:
        return max(abs(self.along), abs(self.across)) >= _CORRELATED

    @property
    def is_worth_removing(self) -> bool:
        """Every recorded image has some grain. This is more than that of a good one."""
        return self.share >= _LARGE_SHARE or self.prominence >= _PROMINENT

    def sigma_at(self, brightness: Tensor) -> Tensor:
        levels, variances = map(brightness.new_tensor, (self.levels, self.variances))
        return interpolated(brightness, levels, variances).sqrt()

    def describe(self, scale: float = 1) -> str:
        """One line. `scale` is the number of grey values to a unit."""
        if not self.sigma:
            return "no noise"
        text = f"noise of {rounded(scale * self.sigma)} grey values"
        # The last level lies beyond what could be measured.
        dark, bright = (scale * self.variances[end] ** 0.5 for end in (0, -2))
        if max(dark, bright) > 1.3 * min(dark, bright):
            text += f" ({rounded(dark)} in the dark, {rounded(bright)} in the bright)"
        if self.is_correlated:
            along, across = (round(each, 2) + 0 for each in (self.along, self.across))
            text += f", correlated by {along:.2f} along X and {across:.2f} along Y"
        return text


def measure_noise(slices: Tensor, unrelated: Tensor | None = None) -> Noise:
    """The noise of (..., Y, X) images on any grey scale. In fewer than 8 x 8 pixels none is found.

    Each brightness is judged by its flattest blocks, whose spectrum is split into the specimen's,
    which falls steeply, and the noise's.

    Args:
        unrelated: Clean images of a like specimen, on the same grey scale. Their fine texture is
            subtracted first, and all grain that remains counts as noise.
    """
    if (spectra := _spectra(slices)) is None:
        return Noise()
    texture = None if unrelated is None else _spectra(unrelated)
    variances, along, across = fitted_noise(
        spectra.less(texture) if texture else spectra, has_texture=not texture
    )
    variance, values = float(variances[:-1] @ spectra.shares), spectra.values
    if not variance > 0:
        return Noise()
    specimen = max(float(values.var()) - variance, 1e-4 * variance)
    light = spectra.shares * (spectra.levels - spectra.levels[0]) + 1e-300
    on_specimen = float(np.average(variances[:-1], weights=light)) ** 0.5
    span = float(np.ptp(np.percentile(values, (0.1, 99.9)))) or variance**0.5
    return Noise(
        variance**0.5,
        (variance / specimen) ** 0.5,
        on_specimen / span,
        *(tuple(each.tolist()) for each in (spectra.knots, variances, along, across)),
    )


def noise_in(sample: Sample) -> Noise:
    """Return the noise of a stack, on the scale of its sample. It is measured only once."""
    return sample.measured("noise", Noise, lambda own: measure_noise(own(count=8, side=1024)))


def interpolated(values: Tensor, levels: Tensor, heights: Tensor) -> Tensor:
    """A piecewise linear curve that is level beyond its ends. Its knots are on the first axis."""
    curve = heights[0] + torch.zeros_like(values)
    widths, rises = (levels[1:] - levels[:-1]).clamp(min=1e-12), heights[1:] - heights[:-1]
    for start, width, rise in zip(levels[:-1], widths, rises, strict=True):
        curve = curve + rise * ((values - start) / width).clamp(0, 1)
    return curve.clamp(min=0)


def _spectra(slices: Tensor) -> Spectra | None:
    return flat_spectra(slices.detach().reshape(-1, *slices.shape[-2:]).cpu().float().numpy())


def rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
