"""DADn's source domain: clean images with simulated noise."""

import torch
from torch import Generator, Tensor, nn
from torch.nn.functional import avg_pool3d

from voxmend.intensity.noise_level import immerkaer_residual
from voxmend.simulate import Degradation

_WEAKEST_NOISE, _CELL = 4 / 255, 8


class SourceDomain(nn.Module):
    """Adds the noise as it is given, as the paper does."""

    def __init__(self, noise: Degradation) -> None:
        super().__init__()
        self.noise = noise

    def forward(self, clean: Tensor, real: Tensor, generator: Generator) -> Tensor:
        return saturated(self.noise(clean, generator), real)


class MatchedSourceDomain(SourceDomain):
    """Also takes on the real images' brightness, contrast and strength of noise.

    Small splitters are then left with the kind of noise alone, and the denoiser's two kinds of pair
    do not contradict each other.
    """

    tone: Tensor

    def __init__(self, noise: Degradation) -> None:
        super().__init__(noise)
        # The updates so far, the clean images' mean, the offset, and the logarithm of the gain.
        self.register_buffer("tone", torch.tensor([0, 0.5, 0, 0]))

    def forward(self, clean: Tensor, real: Tensor, generator: Generator) -> Tensor:
        updates, mean, offset, log_gain = self.tone
        toned = mean + offset + log_gain.exp() * (clean - mean)
        noise = self.noise(toned, generator) - toned
        excess = (_roughness(real) - _roughness(toned).mean()).clamp(min=_WEAKEST_NOISE**2)
        made = saturated(toned + noise * (excess / _roughness(noise).clamp(min=1e-12)).sqrt(), real)
        if self.training:
            # One batch says little, so each moves the tone by a shrinking share of its verdict.
            wanted, reached = _contrast(real), _contrast(made)
            too_flat = (wanted - reached) / (wanted + reached).clamp(min=1e-12)
            errors = torch.stack([clean.mean() - mean, real.mean() - made.mean(), too_flat])
            self.tone[1:] += 2 / (updates + 20) * errors
            self.tone[0] += 1
        return made


def saturated(made: Tensor, real: Tensor) -> Tensor:
    """Clipped as the detector clips: to 0 and 1, unless the real images go beyond."""
    return made.clamp(real.min().clamp(max=0), real.max().clamp(min=1))


def _roughness(patches: Tensor) -> Tensor:
    """For each patch, the variance of the white noise that would be as rough."""
    return immerkaer_residual(patches, lag=2).square().mean((1, 2, 3, 4), keepdim=True)


def _contrast(patches: Tensor) -> Tensor:
    """The variance of small cells' means, in which little noise is left."""
    return avg_pool3d(patches, (1, _CELL, _CELL)).var(correction=0)
