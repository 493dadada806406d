"""Comparing generated noise ("made") with its target ("wanted"). Images are (N, 1, Y, X)."""

from collections.abc import Mapping

import torch
from torch import Tensor
from torch.linalg import solve_ex
from torch.nn.functional import avg_pool2d, unfold

from voxmend.networks.haar import haar

_QUANTILES = (0.15, 0.4, 0.65, 0.85, 0.96)
_COARSE = _WINDOW = 4


def mismatch(made: Tensor, wanted: Tensor, brightness: Tensor) -> Tensor:
    with torch.autocast(made.device.type, enabled=False):
        made, wanted = made.float(), wanted.float()
        return power_mismatch(made, wanted, brightness) + divergence(made, wanted)


def divergence(made: Tensor, wanted: Tensor) -> Tensor:
    """Return a symmetric divergence between the two noises' correlations in small windows.

    Each noise is modelled as a Gaussian, and the result is per pixel. Matching the power of each
    band is not enough, because one band could be a function of another. A denoiser would then learn
    to predict the coarse noise from the fine noise, and fail on real noise.
    """
    first, second = _correlations(made), _correlations(wanted)
    # `solve` would wait for the GPU to check for singular matrices. These cannot be singular,
    # because a constant is added to their diagonals.
    both_ways = solve_ex(first, second).result + solve_ex(second, first).result
    return both_ways.diagonal().mean() - 2


def power_mismatch(made: Tensor, wanted: Tensor, brightness: Tensor) -> Tensor:
    """Return the mean squared log ratio of the two noises' powers.

    It compares the finest Haar bands at each brightness, and two coarser levels over the whole
    image. The specimen hides those coarse levels from a discriminator, yet they decide how much a
    denoiser smooths.
    """
    bands = haar(torch.cat([made, wanted]))
    order = avg_pool2d(brightness, 2).flatten().argsort()
    groups = _powers(bands)[..., order].tensor_split([int(q * len(order)) for q in _QUANTILES], 2)
    loss = _log_ratio(torch.stack([group.mean(2) for group in groups if group.numel()], dim=2))
    for weight in (0.5, 0.25):
        height, width = (side // 2 * 2 for side in bands.shape[-2:])
        if height and width:
            bands = haar(2 * bands[:, :1, :height, :width])
            loss = loss + weight * _log_ratio(_powers(bands).mean(2))
    return loss


def measures(made: Tensor, wanted: Tensor, brightness: Tensor) -> dict[str, Tensor]:
    """Return statistics of the generated noise.

    They are the offset and the gain that it applies to the image, its strength relative to the
    wanted noise (in dark areas, in bright areas and at coarse scales), and the correlation of
    neighbouring pixels along X and along Y.
    """
    spread, grain = brightness - brightness.mean(), made - made.mean()
    is_dark, variance = brightness <= brightness.median(), grain.square().mean() + 1e-12
    coarse = [avg_pool2d(each, _COARSE, ceil_mode=True) for each in (made, wanted)]
    return {
        "offset": made.mean(),
        "gain": 1 + (grain * spread).mean() / (spread.square().mean() + 1e-12),
        "dark": _norm_ratio(made * is_dark, wanted * is_dark),
        "bright": _norm_ratio(made * ~is_dark, wanted * ~is_dark),
        "coarse": _norm_ratio(*coarse),
        "along": (grain[..., 1:] * grain[..., :-1]).mean() / variance,
        "across": (grain[..., 1:, :] * grain[..., :-1, :]).mean() / variance,
    }


def in_words(found: Mapping[str, float], span: float) -> str:
    """Describe the result of `measures`. `span` is the grey values per normalised unit."""
    return (
        "The made pairs have an offset of {grey:.1f} grey values and a gain of {gain:.2f}. Their "
        "noise is {dark:.2f} times as strong as that measured in the dark, {bright:.2f} in the "
        "bright and {coarse:.2f} at coarse scales, and is correlated by {along:.2f} along X and "
        "{across:.2f} along Y."
    ).format(grey=found["offset"] * span, **found)


def _correlations(noise: Tensor) -> Tensor:
    side = min(_WINDOW, *noise.shape[-2:])
    windows = unfold(noise, side, stride=2).transpose(0, 1).flatten(1)
    products, floor = windows @ windows.T, 0.01 * torch.eye(side**2, device=noise.device)
    return products / (products.diagonal().mean() + 1e-12) + floor


def _powers(bands: Tensor) -> Tensor:
    """Square (2N, 4, Y, X) bands and reshape them to (2, 4, N * Y * X): made, then wanted."""
    return bands.square().unflatten(0, (2, -1)).transpose(1, 2).flatten(2)


def _log_ratio(powers: Tensor) -> Tensor:
    made, wanted = (powers + 1e-7).log()
    return (made - wanted).square().mean()


def _norm_ratio(made: Tensor, wanted: Tensor) -> Tensor:
    return (made.norm() + 1e-9) / (wanted.norm() + 1e-9)
