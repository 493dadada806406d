"""The base class of classical denoisers that need to know the strength of the noise."""

import copy
from abc import ABC, abstractmethod

import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.diagnosis.noise.level import grain_level
from voxmend.resampling import mirrored
from voxmend.restorer import Context, Restorer, Sample

_LEAST_SIGMA = 0.05


class KnownNoiseDenoiser(Restorer, ABC):
    """Base class of denoisers that process whole slices, given the strength of the noise.

    Args:
        sigma: Standard deviation of the noise, in 255ths of the intensity range. For 8-bit data
            these are grey values. If None, it is measured once for each stack.
        smallest: Smaller slices are extended to this side by mirroring, in pixels.
        strength: A factor on `sigma`, whether that is given or measured.
    """

    def __init__(self, sigma: float | None, smallest: int, strength: float = 1) -> None:
        require_positive(sigma=1 if sigma is None else sigma, strength=strength)
        super().__init__(Context(halo=(0, None, None)))
        self.sigma, self.smallest, self.strength = sigma, smallest, strength

    @abstractmethod
    def denoise(self, image: Tensor, sigma: float) -> Tensor:
        """Return the denoised (Y, X) image. `image` and `sigma` are on the scale of 0 to 1."""

    def for_stack(self, sample: Sample) -> Restorer:
        fixed = copy.copy(self)
        fixed.sigma = self.sigma or sample.measured("sigma", float, lambda own: _noise_sigma(own()))
        return fixed

    def forward(self, damaged: Tensor) -> Tensor:
        height, width = damaged.shape[-2:]
        padded = mirrored(damaged, -2, 0, max(0, self.smallest - height))
        padded = mirrored(padded, -1, 0, max(0, self.smallest - width))
        images = [
            self.denoise(image, self.strength * (self.sigma or _noise_sigma(image)) / 255)
            for image in padded.flatten(0, 2)
        ]
        return torch.stack(images)[:, :height, :width].reshape(damaged.shape)


def _noise_sigma(slices: Tensor) -> float:
    """Return the noise level in 255ths of the intensity range. It is never 0."""
    return max(_LEAST_SIGMA, 255 * float(grain_level(slices)))
