"""Preserving signal that is clearly above the noise, which a denoiser would weaken.

A denoiser returns the mean of all clean images that could explain its input. That gives the best
PSNR, but it dims faint spots, and spreads a flash over the neighbouring frames. Users measure such
signals, so any that passes a significance test in the raw image is kept as it was recorded.
"""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, interpolate, max_pool2d

from voxmend.diagnosis.noise import Noise
from voxmend.networks.denoising.noise_net import REACH
from voxmend.resampling import blurred

HALO = 60
"""The halo that these steps need in addition to the network's, in pixels."""

_SPOT, _CHANGE = 1.5, 2.5
"""The σ of a spot, and of an area that changes between slices, in pixels."""
_CLEAR_SPOT, _CLEAR_CHANGE = (3.4, 4.0), (2.8, 3.6)
"""Signal starts to be kept at the first multiple of the noise, and is fully kept at the second."""
_CROWDED = (0.7, 1.0)
"""Over this range of surrounding detail (RMS, relative to the noise), spots become mere texture."""
_CELL = 4

VarianceAt = Callable[[Tensor], Tensor]


def signal_of_changes(
    slabs: Tensor, removed: Tensor, variance_at: VarianceAt, noise: Noise
) -> Tensor:
    """Return the part of the removed (N, 1, Y, X) noise that belongs to sudden changes.

    A change is sudden if the middle slice of a (N, 5, Y, X) slab clearly differs from the mean of
    its two neighbours. A structure that passes smoothly through a stack does not count.
    """
    own, beside = slabs[:, REACH, None], slabs[:, REACH - 1, None] + slabs[:, REACH + 1, None]
    halved = avg_pool2d(torch.cat([own, own - beside / 2, removed], 1), 2)
    level, change, light = blurred(halved, _CHANGE / 2).split(1, dim=1)
    error = (1.5 * _share_after_blur(noise, _CHANGE) * variance_at(level) + 1e-20).sqrt()
    is_clear = max_pool2d(_ramp(change.abs() / error, _CLEAR_CHANGE), 5, 1, 2)
    # A blur makes a small area fainter. Adding what a second blur takes away undoes most of that.
    light = (2 * light - blurred(light, _CHANGE / 2)) * is_clear
    return interpolate(light, scale_factor=2, mode="bilinear")


def signal_of_spots(own: Tensor, removed: Tensor, variance_at: VarianceAt, noise: Noise) -> Tensor:
    """Return the part of the removed (N, 1, Y, X) noise that belongs to faint, separate spots."""
    recorded, kept = blurred(torch.cat([own, own - removed], 1), _SPOT).split(1, dim=1)
    ground = local_means(kept, 5)
    error = (_share_after_blur(noise, _SPOT) * variance_at((ground + recorded) / 2) + 1e-20).sqrt()
    crowding = local_means(((kept - ground) / error).square().clamp(max=25), 7).sqrt()
    is_spot = _ramp((recorded - ground) / error, _CLEAR_SPOT) * (1 - _ramp(crowding, _CROWDED))
    light = blurred(removed, 1) * max_pool2d(is_spot, 7, 1, 3)
    # The denoiser had spread that light over the background, so subtract it from there.
    return light - local_means(light, 7)


def local_means(images: Tensor, cells: int) -> Tensor:
    """Return smooth local means over a square of this many cells of 4 x 4 pixels."""
    means = avg_pool2d(avg_pool2d(images, _CELL), cells, 1, cells // 2, count_include_pad=False)
    return interpolate(means, scale_factor=_CELL, mode="bilinear")


def _ramp(values: Tensor, ends: Sequence[float]) -> Tensor:
    return ((values - ends[0]) / (ends[1] - ends[0])).clamp(0, 1)


def _share_after_blur(noise: Noise, sigma: float) -> float:
    """Return the fraction of the noise variance that remains after a Gaussian blur."""
    taps = np.exp(-((np.arange(-10, 11) / sigma) ** 2) / 2)
    overlaps = np.correlate(taps, taps, "full")[20:] / taps.sum() ** 2
    shares = (
        overlaps[0] + 2 * overlaps[1 : len(lags) + 1] @ np.clip(lags, 0, 1)
        for lags in (noise.along_lags, noise.across_lags)
    )
    return float(np.prod(list(shares)))
