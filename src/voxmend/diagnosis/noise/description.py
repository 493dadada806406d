"""A description of noise: its strength at each brightness and depth, and its correlations."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from voxmend.diagnosis.noise.estimator import LAGS

_CORRELATED = 0.2
_CLEAR_GAIN = 2.3
"""Denoising must gain this many dB. docs/auto-denoise.md says how that was chosen."""
_WHITE = (0.0,) * LAGS


@dataclass(frozen=True)
class Noise:
    """The measured noise, in the units of the measured images. The default is no noise.

    Attributes:
        sigma: The standard deviation, as a root mean square over the images.
        share: The noise divided by the standard deviation of the specimen. The brightest and
            darkest blocks are left out.
        gain: How much a Wiener filter would reduce the error in those same blocks, in dB. It
            is lower where the estimate of the noise is uncertain.
        levels: Increasing brightnesses. The last is the brightest value, whose variance is
            extrapolated.
        variances: The noise variance at each level. It is linear between levels.
        along_lags: The correlation of pixels that are 1, 2, ... apart along X.
        across_lags: The same along Y.
        depths: Increasing slice indices. Empty if the noise is the same at all depths.
        depth_factors: The factor on the standard deviation at each depth. It is linear between
            depths.
    """

    sigma: float = 0.0
    share: float = 0.0
    gain: float = 0.0
    levels: tuple[float, ...] = (0.0,)
    variances: tuple[float, ...] = (0.0,)
    along_lags: tuple[float, ...] = _WHITE
    across_lags: tuple[float, ...] = _WHITE
    depths: tuple[float, ...] = ()
    depth_factors: tuple[float, ...] = ()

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
        """Whether denoising would clearly reduce the error in most of the image."""
        return self.gain >= _CLEAR_GAIN

    def sigma_at(self, brightness: Tensor) -> Tensor:
        levels, variances = map(brightness.new_tensor, (self.levels, self.variances))
        return interpolated(brightness, levels, variances).sqrt()

    def factors_at(self, slices: range) -> list[float]:
        """Return the factor on the standard deviation in each of these slices."""
        if not self.depths:
            return [1.0] * len(slices)
        return np.interp(slices, self.depths, self.depth_factors).tolist()

    def describe(self, scale: float = 1) -> str:
        """Describe the noise in one line. `scale` converts its units to grey values."""
        if not self.sigma:
            return "no noise"
        text = f"noise of {rounded(scale * self.sigma)} grey values"
        dark, bright = (scale * self.variances[end] ** 0.5 for end in (0, -2))
        if max(dark, bright) > 1.3 * min(dark, bright):
            text += f" ({rounded(dark)} in the dark, {rounded(bright)} in the bright)"
        if self.depths:
            least, most = (rounded(scale * self.sigma * f(self.depth_factors)) for f in (min, max))
            text += f", from {least} to {most} with depth"
        if self.is_correlated:
            along, across = (round(each, 2) + 0 for each in (self.along, self.across))
            text += f", correlated by {along:.2f} along X and {across:.2f} along Y"
        return text


def interpolated(values: Tensor, levels: Tensor, heights: Tensor) -> Tensor:
    """Evaluate a piecewise linear curve, which is constant beyond its ends and never negative.

    Its knots run along the first axis of `levels` and `heights`.
    """
    curve = heights[0] + torch.zeros_like(values)
    widths, rises = (levels[1:] - levels[:-1]).clamp(min=1e-12), heights[1:] - heights[:-1]
    for start, width, rise in zip(levels[:-1], widths, rises, strict=True):
        curve = curve + rise * ((values - start) / width).clamp(0, 1)
    return curve.clamp(min=0)


def rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
