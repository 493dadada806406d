"""Simulating noise like the noise that was measured in real images."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from scipy.linalg import toeplitz
from torch import Tensor

from voxmend.diagnosis.noise import Noise, interpolated
from voxmend.simulate.degradation import Degradation, Draws
from voxmend.uploading import uploaded


@dataclass(frozen=True)
class MeasuredNoise(Degradation):
    """Add Gaussian noise with the variance and the correlations that `noise` describes."""

    noise: Noise

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        rows, columns = (
            uploaded(_mixing(lags, size), clean.device)
            for lags, size in zip(
                (self.noise.across_lags, self.noise.along_lags), clean.shape[-2:], strict=True
            )
        )
        curve = torch.tensor([self.noise.levels, self.noise.variances], dtype=clean.dtype)
        sigma = interpolated(clean, *uploaded(curve, clean.device)).sqrt()
        return clean + sigma * (rows @ draw.normal(*clean.shape[1:]) @ columns)


@lru_cache(maxsize=8)
def _mixing(lags: tuple[float, ...], size: int) -> Tensor:
    """Return the symmetric matrix that gives white noise these correlations."""
    powers, waves = np.linalg.eigh(toeplitz(np.pad([1, *lags], (0, size))[:size]))
    return torch.from_numpy(waves * np.sqrt(powers.clip(min=0)) @ waves.T).float()
