"""Estimating the strength of noise from a noisy image alone."""

import torch
from torch import Tensor

_MAD_OF_A_NORMAL = 0.6744897502


def noise_level(images: Tensor, lag: int = 1) -> Tensor:
    """Estimate the σ of white noise in (..., Y, X) images with Immerkær's filter.

    The result is NaN if the images are too small.

    The filter is blind to stripes along either axis. Flat areas, such as a black border or a
    saturated patch, hold no noise and do not count.

    Args:
        images: The noisy images.
        lag: The distance between the filter's taps. At 2 it also sees slightly blurred noise.
    """
    if min(images.shape[-2:]) <= 2 * lag:
        return images.new_tensor(torch.nan)
    residual = immerkaer_residual(images, lag).abs()
    is_flat = (residual == 0) & (
        images[..., lag:-lag, lag:-lag] == images[..., : -2 * lag, : -2 * lag]
    )
    return residual.masked_fill(is_flat, torch.nan).nanmedian().nan_to_num(0) / _MAD_OF_A_NORMAL


def grain_level(images: Tensor) -> Tensor:
    """Estimate the σ of noise that may be slightly blurred. It is 0 for very small images."""
    return torch.stack([noise_level(images, lag) for lag in (1, 2)]).nan_to_num(0).max()


def immerkaer_residual(images: Tensor, lag: int = 1) -> Tensor:
    """Return the second difference along Y and X, scaled so that white noise keeps its variance."""
    for axis in (-2, -1):
        size = images.shape[axis] - 2 * lag
        before, centre, after = (images.narrow(axis, n * lag, size) for n in range(3))
        images = before - 2 * centre + after
    return images / 6
