"""Training the noise estimator on simulated noise, whose strength and correlations are known."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from voxmend.data.sources import Batch
from voxmend.diagnosis.noise.blocks import SIDE, Blocks, block_features, windows_of
from voxmend.diagnosis.noise.estimator import LAGS, Estimate
from voxmend.diagnosis.noise.level import immerkaer_residual
from voxmend.errors import VoxmendError
from voxmend.networks.denoising.noise_map import NoiseMap
from voxmend.simulate import Chain, Degradation
from voxmend.training.recipe import Recipe

_FAINTEST = 0.003
"""Noise below this fraction of the specimen's contrast need not be measured exactly."""
_ALIKE = 0.07
"""Width of the brightness weighting between blocks, on a square-root scale from 0 to 1."""


class EstimatingNoise(Recipe):
    """Train the noise estimator on simulated noise, whose strength and correlations are known.

    Each patch must have two slices. The network estimates the noise of the second, with the first
    as its neighbour. The loss terms are `strength`, `correlations` and `error`.

    Args:
        restorer: The noise estimator to train.
        stripes: Damage that the estimator must not count as noise. One patch in eight gets it.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.
    """

    restorer: NoiseMap

    def __init__(
        self, restorer: NoiseMap, stripes: Degradation | None = None, **training: Any
    ) -> None:
        super().__init__(restorer, **training)
        self.stripes = stripes or Chain()

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        noisy, clean = batch["noisy"][:, 0], batch["clean"][:, 0]
        if noisy.shape[1] != 2 or any(side % SIDE for side in noisy.shape[2:]):
            raise VoxmendError(
                f"method.data.patch must be 2 slices whose sides are multiples of {SIDE}."
            )
        with torch.autocast(self.device.type, enabled=False):
            log_sigma, correlations = _truth(clean[:, 1], noisy[:, 1] - clean[:, 1])
            blocks = _blocks(noisy + self._other_artefacts(clean[:, 1:]))
        found: Estimate = self.restorer.estimator(blocks)
        errors, doubt = (found.log_sigma - log_sigma).abs(), found.log_doubt
        shares = blocks.is_usable / blocks.is_usable.sum().clamp(min=1)
        # The Laplace negative log-likelihood. The second factor keeps uncertain blocks from getting
        # too little weight.
        likelihood = (errors / doubt.exp() + doubt) * (doubt.detach() / 2).exp()
        return {
            "strength": (shares * likelihood).sum(),
            "correlations": (found.correlations - correlations).abs().sum(2).mean(),
            "error": (shares * errors).sum(),
        }

    def score(self, batch: Batch, stage: str) -> dict[str, Tensor]:
        """Log the mean error in the logarithm of the noise's strength, for single slices."""
        height, width = (side // SIDE * SIDE for side in batch["noisy"].shape[3:])
        noisy, clean = (batch[role][:, :, :1, :height, :width] for role in ("noisy", "clean"))
        with torch.autocast(self.device.type, enabled=False):
            found = self.restorer(noisy)
            truth, _ = _truth(clean[:, 0, 0], (noisy - clean)[:, 0, 0])
        error = (found[..., ::SIDE, ::SIDE].flatten(1).log() - truth).abs().mean()
        self.log(f"{stage}/error", error, prog_bar=True, batch_size=len(found), sync_dist=True)
        return {"noisy": noisy, "found": found, "clean": clean}

    def _other_artefacts(self, clean: Tensor) -> Tensor:
        """Return stripes, offsets of rows or columns, and hot pixels for (N, 1, Y, X) images."""
        added = torch.zeros_like(clean)
        some = clean[::8, None]
        added[::8] = (self.stripes(some, self.generator()) - some)[:, 0]
        sizes = clean.std((2, 3), keepdim=True) * (torch.randn_like(clean[..., :1, :1]) - 1).exp()
        added[1::16] = sizes[1::16] * torch.randn_like(clean[1::16, :, :1])
        added[2::16] = sizes[2::16] * torch.randn_like(clean[2::16, :, :, :1])
        added[3::16] = 40 * sizes[3::16] * (torch.rand_like(clean[3::16]) < 1e-3)
        return added


def _blocks(pairs: Tensor) -> Blocks:
    neighbours, windows = (windows_of(each).flatten(1, 2) for each in pairs.unbind(1))
    return block_features(windows, neighbours)


def _truth(clean: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
    """Return the log σ of each block of (N, Y, X) images, and their (N, 2, LAGS) correlations.

    A block's variance is the mean over blocks of similar brightness. Any white noise that remains
    in a real clean image is added to it.
    """
    brightness, variance, residual = (
        avg_pool2d(each, SIDE).flatten(1)
        for each in (clean, noise.square(), immerkaer_residual(clean).square())
    )
    light = brightness - brightness.amin(1, keepdim=True)
    light = (light / (light.amax(1, keepdim=True) + 1e-12)).sqrt() / _ALIKE
    closeness = (-(light[:, None] - light[..., None]).square().clamp(max=30) / 2).softmax(2)
    grain = residual.median(1, keepdim=True).values
    grain = grain + _FAINTEST**2 * brightness.var(1, keepdim=True, correction=0) + 1e-12
    log_sigma = ((closeness @ variance[..., None])[..., 0] + grain).log() / 2
    products = [
        (each[..., lag:] * each[..., :-lag]).mean((1, 2))
        for each in (noise, noise.mT)
        for lag in range(1, LAGS + 1)
    ]
    correlations = torch.stack(products, 1) / (variance.mean(1, keepdim=True) + grain)
    return log_sigma, correlations.view(-1, 2, LAGS)
