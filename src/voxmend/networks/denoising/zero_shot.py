"""Zero-Shot Noise2Noise: Mansour and Heckel, CVPR 2023."""

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from voxmend.networks.denoising.self_fitting import SelfFitting


class ZeroShotNoise2Noise(SelfFitting):
    """Denoise each slice with a small network that is trained on that slice alone.

    The two diagonals of each 2 x 2 cell give two images of half the size. They show nearly the same
    specimen, and the network learns to predict each from the other. This removes the noise if it is
    independent from pixel to pixel. It needs no training data and no weights.

    Args:
        width: The number of channels of the two hidden layers.
        steps: The number of optimisation steps for each slice.
        rate: The learning rate of Adam. It is halved for the last quarter of the steps.

    Example:
        >>> import torch
        >>> from voxmend.networks import ZeroShotNoise2Noise
        >>> noisy = 0.5 + 0.1 * torch.randn(1, 1, 1, 32, 32)
        >>> restored = ZeroShotNoise2Noise(width=8, steps=30, rate=0.01).restore(noisy)
        >>> bool(restored.std() < 0.7 * noisy.std())
        True

    References:
        Mansour Y, Heckel R (2023). Zero-Shot Noise2Noise: efficient image denoising without any
        data. CVPR.
    """

    def __init__(self, width: int = 48, steps: int = 2000, rate: float = 1e-3) -> None:
        noise = nn.Sequential(
            nn.Conv2d(1, width, 3, padding=1),
            nn.LeakyReLU(0.2, inplace=True),
            nn.Conv2d(width, width, 3, padding=1),
            nn.LeakyReLU(0.2, inplace=True),
            nn.Conv2d(width, 1, 1),
        )
        super().__init__(noise, 2, steps, rate)

    def fit(self, network: nn.Module, noisy: Tensor) -> Tensor:
        def denoise(images: Tensor) -> Tensor:
            return images - network(images - 0.5)

        halves = diagonals(noisy)
        for step, optimizer in self.optimising(network):
            optimizer.param_groups[0]["lr"] = self.rate / (1 if step < 0.75 * self.steps else 2)
            denoised = denoise(halves)
            residual = mse_loss(denoised, halves.flip(0))
            (residual + mse_loss(denoised, diagonals(denoise(noisy)))).backward()
        return denoise(noisy)


def diagonals(image: Tensor) -> Tensor:
    """Return the means of the two diagonals of each 2 x 2 cell, with shape (2, 1, Y/2, X/2)."""
    even, odd = image[..., ::2, :], image[..., 1::2, :]
    return torch.cat([even[..., ::2] + odd[..., 1::2], even[..., 1::2] + odd[..., ::2]]) / 2
