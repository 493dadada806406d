"""Zero-Shot Noise2Noise: Mansour and Heckel, CVPR 2023."""

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from voxmend.networks.denoising.self_fitting import SelfFitting


class ZeroShotNoise2Noise(SelfFitting):
    """Learns to turn either diagonal of each 2 x 2 cell into the other, whose noise is its own."""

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
    """Two images of half the size, from a (1, 1, Y, X) one."""
    even, odd = image[..., ::2, :], image[..., 1::2, :]
    return torch.cat([even[..., ::2] + odd[..., 1::2], even[..., 1::2] + odd[..., ::2]]) / 2
