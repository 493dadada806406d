"""Deep Image Prior: Ulyanov, Vedaldi and Lempitsky, CVPR 2018."""

import copy
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate, mse_loss

from voxmend.networks.denoising.self_fitting import SelfFitting

# The channels of a skip connection. Then the steps between two checks of the error, and the factor
# by which it must have grown for the weights to be set back to those of the last good check.
_SKIP, _CHECK_EVERY, _COLLAPSE = 4, 100, 10**0.5


class DeepImagePrior(SelfFitting):
    """Denoise each slice by fitting a new network that turns fixed random input into that slice.

    The network learns the structure of the slice sooner than its noise, so stopping early removes
    noise. It needs no training data and no weights, but it is slow.

    Args:
        widths: The number of channels at each level of the network, from the finest down.
        inputs: The number of channels of the random input.
        steps: The number of optimisation steps for each slice. Too many bring the noise back.
        rate: The learning rate of Adam.
        jitter: Standard deviation of the noise that is added to the random input at each step. The
            input itself lies between 0 and 0.1.
        memory: The result is a moving average of the network's outputs. Each step keeps this
            fraction of the average.

    Example:
        >>> import torch
        >>> from voxmend.networks import DeepImagePrior
        >>> noisy = 0.5 + 0.2 * torch.randn(1, 1, 1, 16, 16)
        >>> restored = DeepImagePrior(widths=[8], inputs=4, steps=10, memory=0.5).restore(noisy)
        >>> bool(restored.std() < noisy.std())
        True

    References:
        Ulyanov D, Vedaldi A, Lempitsky V (2018). Deep image prior. CVPR, 9446–9454.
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
