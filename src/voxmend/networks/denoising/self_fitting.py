"""Denoisers that need no trained weights, because they fit a new network to each slice."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator

import torch
from torch import Tensor, nn

from voxmend.checks import require_positive
from voxmend.networks.layers import use_channels_last
from voxmend.progress import progress_bar
from voxmend.restorer import Context, Restorer


class SelfFitting(Restorer, ABC):
    """Base class of denoisers that fit a copy of a network to each slice.

    Every slice starts from the same weights and random numbers, so results are reproducible.

    Args:
        network: The network that is copied. Its convolutions are reset with a fixed seed.
        multiple: The sides of a slice are padded to a multiple of this.
        steps: The number of optimisation steps for each slice.
        rate: The learning rate of Adam.
    """

    def __init__(self, network: nn.Module, multiple: int, steps: int, rate: float) -> None:
        require_positive(steps=steps, rate=rate)
        super().__init__(Context((0, None, None), (1, multiple, multiple)))
        self.network, self.steps, self.rate = network, steps, rate
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(0)
            for layer in network.modules():
                if isinstance(layer, nn.Conv2d):
                    layer.reset_parameters()
        use_channels_last(network)

    @abstractmethod
    def fit(self, network: nn.Module, noisy: Tensor) -> Tensor:
        """Fit `network` to a noisy (1, 1, Y, X) image, and return the denoised image."""

    def forward(self, damaged: Tensor) -> Tensor:
        images = damaged.detach().reshape(-1, 1, 1, *damaged.shape[-2:])
        with torch.enable_grad():
            fitted = [self.fit(copy.deepcopy(self.network).train(), image) for image in images]
        return torch.stack(fitted).detach().view(damaged.shape)

    def optimising(self, network: nn.Module) -> Iterator[tuple[int, torch.optim.Optimizer]]:
        """Yield the step number and the optimiser, and update the weights after each yield.

        The body of the caller's loop must compute a loss and call `backward` on it.
        """
        optimizer = torch.optim.Adam(network.parameters(), self.rate)
        for step in progress_bar("Fitting", range(self.steps), unit="step", leave=False):
            optimizer.zero_grad()
            yield step, optimizer
            optimizer.step()
