"""C2N: Jang et al., "Practical generative noise modeling for real-world denoising", ICCV 2021."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import l1_loss

from voxmend.arguments import RemembersArguments
from voxmend.data.sources import Batch
from voxmend.networks.layers import Residual, use_channels_last
from voxmend.restorer import Restorer
from voxmend.training.adversarial import WassersteinCritic
from voxmend.training.recipe import Recipe, as_images
from voxmend.training.recipes.source_domain import saturated

_SEED_LENGTH = 32


class NoiseGenerator(nn.Module, RemembersArguments):
    """Generate random noise for clean (N, 1, Y, X) images, as the generator of `C2N`.

    The noise is the sum of a signal-dependent part and a signal-independent part. The output is the
    noise alone, with the shape of the input.

    Args:
        width: Number of feature channels.
        blocks: Numbers of residual blocks in the feature extractor, in the signal-dependent part
            and in the signal-independent part.

    Example:
        >>> import torch
        >>> from voxmend.training import NoiseGenerator
        >>> generator, clean = NoiseGenerator(width=4, blocks=(1, 1, 1)), torch.zeros(1, 1, 8, 8)
        >>> generator(clean).equal(generator(clean))  # Each call draws new noise.
        False

    References:
        Jang et al. 2021.
    """

    def __init__(self, width: int = 64, blocks: tuple[int, int, int] = (5, 2, 3)) -> None:
        super().__init__()
        self.read = nn.Sequential(
            _convolution(1, width), nn.PReLU(), _convolution(width, 2 * width)
        )
        self.describe = nn.Sequential(
            _convolution(2 * width + _SEED_LENGTH, 2 * width),
            nn.PReLU(),
            _blocks(2 * width, blocks[0], 3, bias=True),
        )
        self.dependent, self.independent = (_Shaper(width, count) for count in blocks[1:])
        self.last = nn.Conv2d(width, 1, 1)
        use_channels_last(self)

    def forward(self, clean: Tensor) -> Tensor:
        seed = clean.new_empty(len(clean), _SEED_LENGTH, 1, 1).normal_()
        features = torch.cat([self.read(clean), seed.expand(-1, -1, *clean.shape[2:])], dim=1)
        mean, spread = self.describe(features).chunk(2, dim=1)
        drawn = mean + spread.relu() * torch.randn_like(mean)
        return self.last(self.dependent(drawn) + self.independent(torch.rand_like(mean)))


class _Shaper(nn.Module):
    """Turns random features into pixelwise noise plus spatially correlated noise."""

    def __init__(self, width: int, blocks: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 1)
        self.pixelwise, self.correlated = (_blocks(width, blocks, kernel) for kernel in (1, 3))

    def forward(self, drawn: Tensor) -> Tensor:
        drawn = self.first(drawn)
        return self.pixelwise(drawn) + self.correlated(drawn)


def _convolution(before: int, after: int, kernel: int = 3, bias: bool = True) -> nn.Module:
    return nn.Conv2d(before, after, kernel, padding=kernel // 2, padding_mode="reflect", bias=bias)


def _blocks(width: int, count: int, kernel: int, bias: bool = False) -> nn.Module:
    def layer() -> nn.Module:
        return _convolution(width, width, kernel, bias)

    return nn.Sequential(*(Residual(layer(), nn.PReLU(), layer()) for _ in range(count)))


class C2N(Recipe):
    """Train a denoiser on unpaired images, with a noise generator that imitates the real noise.

    The generator is trained as a Wasserstein GAN. At the same time, the denoiser learns from clean
    images with generated noise. The loss terms are `denoise`, `adversarial`, `stabilising`,
    `critic` and `gradient_penalty`.

    Args:
        restorer: The denoiser to train.
        noise_maker: The noise generator.
        discriminator: Function without arguments that makes a new discriminator network.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.

    References:
        Jang et al. 2021.
    """

    def __init__(
        self,
        restorer: Restorer,
        noise_maker: NoiseGenerator,
        discriminator: Callable[[], nn.Module],
        **training: Any,
    ) -> None:
        super().__init__(restorer, **training)
        self.noise_maker, self.critic = noise_maker, WassersteinCritic(discriminator())

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        noisy, clean = as_images(batch["noisy"]), as_images(batch["clean"])
        noise = self.noise_maker(clean)
        noised = saturated(clean + noise, noisy)
        return {
            "denoise": l1_loss(self.restore_images(noised.detach()), clean),
            "adversarial": self.critic.deception(noised),
            "stabilising": noise.mean().abs(),
            "critic": self.critic.detection(noisy, noised),
            "gradient_penalty": self.critic.steepness(noisy, noised),
        }
