"""Adversarial training in one backward pass.

A critic's two losses reach disjoint weights: `deception` only those that made the fake, and
`detection` only the critic's own. Their sum can therefore go to a single optimiser, which steps
both players at once. So adversarial Recipes need no special training step, and devices, mixed
precision, clipping and step counts work for them as for any other.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from voxmend.uploading import uploaded


class Critic(nn.Module):
    """A discriminator with least-squares losses (Mao et al. 2017).

    Args:
        history: It remembers this many fakes, and is shown one of those half of the time.
    """

    def __init__(self, discriminator: nn.Module, history: int = 0) -> None:
        super().__init__()
        self.discriminator, self.history = discriminator, history
        self.remembered = torch.empty(0)

    def deception(self, fake: Tensor) -> Tensor:
        """Low when the fake passes for real."""
        with _frozen(self.discriminator):
            return self.rejection(self.discriminator(fake))

    def detection(self, real: Tensor, fake: Tensor) -> Tensor:
        """Low when the critic tells the two apart."""
        both = torch.cat([real.detach(), self._mixed_with_history(fake.detach())])
        on_real, on_fake = self.discriminator(both).tensor_split([len(real)])
        return self.confusion(on_real, on_fake)

    def rejection(self, on_fake: Tensor) -> Tensor:
        return (on_fake - 1).square().mean()

    def confusion(self, on_real: Tensor, on_fake: Tensor) -> Tensor:
        return (on_real - 1).square().mean() + on_fake.square().mean()

    def _mixed_with_history(self, fakes: Tensor) -> Tensor:
        if not (self.history and self.training):
            return fakes
        self.remembered = self.remembered.to(fakes)
        if len(self.remembered) < self.history:
            self.remembered = torch.cat([self.remembered, fakes])[: self.history]
            return fakes
        slots = torch.randperm(self.history)[: len(fakes)]
        swapped = (torch.rand(len(slots)) < 0.5).nonzero()[:, 0]
        swapped, slots = uploaded(torch.stack([swapped, slots[swapped]]), fakes.device)
        shown = fakes.clone()
        shown[swapped] = self.remembered[slots]
        self.remembered[slots] = fakes[swapped]
        return shown

    def get_extra_state(self) -> Tensor:
        return self.remembered

    def set_extra_state(self, state: Tensor) -> None:
        self.remembered = state.clone()


class HingeCritic(Critic):
    """With the hinge loss (Lim and Ye 2017)."""

    def rejection(self, on_fake: Tensor) -> Tensor:
        return -on_fake.mean()

    def confusion(self, on_real: Tensor, on_fake: Tensor) -> Tensor:
        return (1 - on_real).relu().mean() + (1 + on_fake).relu().mean()


class WassersteinCritic(HingeCritic):
    """WGAN-GP (Gulrajani et al. 2017). `steepness` must be weighted beside `detection`."""

    def confusion(self, on_real: Tensor, on_fake: Tensor) -> Tensor:
        return on_fake.mean() - on_real.mean()

    def steepness(self, real: Tensor, fake: Tensor) -> Tensor:
        """Low when the score has a slope of 1 between real and fake images."""
        share = torch.rand(len(real), 1, 1, 1, device=real.device)
        between = (real + share * (fake - real)).detach().requires_grad_()
        scores = self.discriminator(between).mean((1, 2, 3))
        (slope,) = torch.autograd.grad(scores.sum(), between, create_graph=True)
        return (slope.flatten(1).norm(dim=1) - 1).square().mean()


@contextmanager
def _frozen(network: nn.Module) -> Iterator[None]:
    network.requires_grad_(False)
    try:
        yield
    finally:
        network.requires_grad_(True)
