"""Deep Image Prior: Ulyanov, Vedaldi and Lempitsky, CVPR 2018."""

import copy
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate, mse_loss

from voxmend.networks.denoising.self_fitting import SelfFitting

_SKIP, _CHECK_EVERY, _COLLAPSE = 4, 100, 10**0.5


class DeepImagePrior(SelfFitting):
    """Fits a network from fixed random numbers to the slice, and stops before it fits the noise.

    Args:
        inputs, jitter: The channels of those numbers, and the noise added to them at each step.
        memory: The result is a moving average of the outputs, which keeps this share at each step.
    """

    def __init__(
        self,
        widths: Sequence[int] = (128,) * 5,
        inputs: int = 32,
        steps: int = 3000,
        rate: float = 0.01,
        jitter: float = 1 / 30,
        memory: float = 0.99,
    ) -> None:
        network = nn.Sequential(_Level(inputs, *widths), nn.Conv2d(widths[0], 1, 1), nn.Sigmoid())
        super().__init__(network, 2 << len(widths), steps, rate)
        self.inputs, self.jitter, self.memory = inputs, jitter, memory

    def fit(self, network: nn.Module, noisy: Tensor) -> Tensor:
        low, high = noisy.min().clamp(max=0), noisy.max().clamp(min=1)  # The sigmoid's range.
        generator = torch.Generator(noisy.device).manual_seed(0)
        code = noisy.new_empty(1, *noisy.shape[2:], self.inputs).uniform_(
            0, 0.1, generator=generator
        )
        mean, safe_error, safe_weights = noisy, torch.inf, network.state_dict()
        for step, _ in self.optimising(network):
            jittered = torch.normal(code, self.jitter, generator=generator) if self.jitter else code
            output = low + (high - low) * network(jittered.permute(0, 3, 1, 2))
            (error := mse_loss(output, noisy)).backward()
            mean = output.detach().lerp(mean, self.memory if step else 0)
            if step % _CHECK_EVERY == 0 and error > _COLLAPSE * safe_error:
                network.load_state_dict(safe_weights)
                network.zero_grad()
            elif step % _CHECK_EVERY == 0:
                safe_error, safe_weights = error.item(), copy.deepcopy(network.state_dict())
        return mean


class _Level(nn.Module):
    def __init__(self, before: int, width: int, *deeper: int) -> None:
        super().__init__()
        self.skip = _layer(before, _SKIP, 1)
        self.down = nn.Sequential(_layer(before, width, 3, stride=2), _layer(width, width, 3))
        self.deeper = _Level(width, *deeper) if deeper else nn.Identity()
        joined = _SKIP + (deeper[0] if deeper else width)
        self.up = nn.Sequential(
            nn.BatchNorm2d(joined), _layer(joined, width, 3), _layer(width, width, 1)
        )

    def forward(self, features: Tensor) -> Tensor:
        deeper = interpolate(self.deeper(self.down(features)), scale_factor=2, mode="bilinear")
        return self.up(torch.cat([self.skip(features), deeper], dim=1))


def _layer(before: int, after: int, kernel: int, stride: int = 1) -> nn.Module:
    return nn.Sequential(
        nn.Conv2d(
            before,
            after,
            kernel,
            stride,
            kernel // 2,
            padding_mode="reflect" if kernel > 1 else "zeros",
        ),
        nn.BatchNorm2d(after),
        nn.LeakyReLU(0.2, inplace=True),
    )
