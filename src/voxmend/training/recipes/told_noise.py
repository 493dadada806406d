"""Training a denoiser that gets an inexact description of the noise as an extra input."""

from functools import partial
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor

from voxmend.data.sources import Batch
from voxmend.diagnosis.noise import interpolated
from voxmend.errors import VoxmendError
from voxmend.networks.denoising.auto_denoise import AutoDenoise
from voxmend.networks.denoising.noise_net import REACH
from voxmend.training.recipe import Recipe

_QUANTILES = (0, 0.15, 0.4, 0.65, 0.85, 0.96, 1)
_IMAGE = (1, 2, 3)


class ToldNoise(Recipe):
    """Train `AutoDenoise` on pairs, with a description of each patch's noise as an extra input.

    The noise's variance and correlations are computed from the pair. They are then perturbed, since
    in real use they are only estimates. The only loss term is `relative`: the RMS error divided by
    the RMS noise, so faint noise counts as much as strong noise.

    Args:
        restorer: The network to train.
        doubt: Typical relative error of the noise strength that the network is given.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.
    """

    restorer: AutoDenoise

    def __init__(self, restorer: AutoDenoise, doubt: float = 0.07, **training: Any) -> None:
        super().__init__(restorer, **training)
        self.doubt = doubt

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        slabs, multiple = batch["noisy"][:, 0], self.restorer.network.multiple
        if slabs.shape[1] != 2 * REACH + 1 or any(side % multiple for side in slabs.shape[2:]):
            raise VoxmendError(
                f"method.data.patch must be {2 * REACH + 1} slices whose sides are multiples of "
                f"{multiple}."
            )
        clean = batch["clean"][:, :, REACH]
        noise = slabs[:, REACH, None] - clean
        levels, variances = _curves(clean, noise)
        variance_at = partial(interpolated, levels=levels, heights=self._perturbed(variances))
        correlations = _correlations(noise)
        correlations = correlations + self.doubt / 2 * torch.randn_like(correlations)
        error = self.restorer.network(slabs, variance_at, correlations) - noise
        left = error.square().mean(_IMAGE) / (noise.square().mean(_IMAGE) + 1e-12)
        return {"relative": (left + 1e-3).sqrt().mean()}

    def _perturbed(self, variances: Tensor) -> Tensor:
        """Perturb the variances at random. Some errors are large, as with non-uniform noise."""
        level, tilt, luck = torch.randn(3, *variances.shape[1:], device=variances.device)
        ramp = torch.linspace(-1, 1, len(variances), device=variances.device).view(-1, 1, 1, 1, 1)
        doubt = self.doubt * torch.where(luck > 1, 3, 1)
        return variances * (2 * doubt * (level + tilt * ramp / 2)).exp()


def _curves(clean: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
    """Return (knots, N, 1, 1, 1) brightness levels, and the noise's variance at each."""
    brightness, order = clean.flatten(1).sort()
    both = torch.stack([brightness, noise.flatten(1).gather(1, order).square()])
    edges = [round(quantile * order.shape[1]) for quantile in _QUANTILES]
    means = torch.stack([both[..., start:stop].mean(2) for start, stop in pairwise(edges)], 1)
    return means[0, ..., None, None, None], means[1, ..., None, None, None]


def _correlations(noise: Tensor) -> Tensor:
    products = [
        (each[..., lag:] * each[..., :-lag]).mean(_IMAGE)
        for each in (noise, noise.mT)
        for lag in (1, 2)
    ]
    return torch.stack(products, 1) / (noise.square().mean(_IMAGE)[:, None] + 1e-12)
