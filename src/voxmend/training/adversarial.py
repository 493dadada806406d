"""Adversarial training in one backward pass.

A critic's two losses train separate weights: `deception` trains only the generator, and `detection`
only the discriminator. Their sum can therefore go to a single optimiser, which updates both at
once. So adversarial Recipes need no special training step, and devices, mixed precision, clipping
and step counts work for them as for any other.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from voxmend.uploading import uploaded


class Critic(nn.Module):
    """Wrap a discriminator with the two losses of a least-squares GAN.

    `deception` trains only the generator, and `detection` trains only the discriminator. A Recipe
    can therefore return both from `losses`, and needs only one optimiser.

    Args:
        discriminator: Network that scores images. It learns to give 1 for real and 0 for fake ones.
        history: Number of earlier fakes to store. Once the store is full, `detection` swaps about
            half of the new fakes for stored ones. 0 turns this off.

    Example:
        >>> import torch
        >>> from voxmend.training import Critic
        >>> critic = Critic(torch.nn.Identity())  # Its score is the pixel value.
        >>> real, fake = torch.ones(2, 1, 4, 4), torch.zeros(2, 1, 4, 4)
        >>> critic.detection(real, fake).item(), critic.deception(fake).item()
        (0.0, 1.0)

    References:
        Mao et al. 2017.
    """

    def __init__(self, discriminator: nn.Module, history: int = 0) -> None:
        super().__init__()
        self.discriminator, self.history = discriminator, history
        self.remembered = torch.empty(0)

    def deception(self, fake: Tensor) -> Tensor:
        """Return the generator's loss, which is low when `fake` is scored as real."""
        with _frozen(self.discriminator):
            return self.rejection(self.discriminator(fake))

    def detection(self, real: Tensor, fake: Tensor) -> Tensor:
        """Return the discriminator's loss, which is low when it tells `real` from `fake`."""
        both = torch.cat([real.detach(), self._mixed_with_history(fake.detach())])
        on_real, on_fake = self.discriminator(both).tensor_split([len(real)])
        return self.confusion(on_real, on_fake)

    def rejection(self, on_fake: Tensor) -> Tensor:
        """Return the generator's loss from the scores of fake images."""
        return (on_fake - 1).square().mean()

    def confusion(self, on_real: Tensor, on_fake: Tensor) -> Tensor:
        """Return the discriminator's loss from the scores of real and fake images."""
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
    """A `Critic` with the hinge loss (Lim and Ye 2017)."""

    def rejection(self, on_fake: Tensor) -> Tensor:
        return -on_fake.mean()

    def confusion(self, on_real: Tensor, on_fake: Tensor) -> Tensor:
        return (1 - on_real).relu().mean() + (1 + on_fake).relu().mean()


class WassersteinCritic(HingeCritic):
    """A WGAN-GP critic (Gulrajani et al. 2017). Train it with both `detection` and `steepness`."""

    def confusion(self, on_real: Tensor, on_fake: Tensor) -> Tensor:
        return on_fake.mean() - on_real.mean()

    def steepness(self, real: Tensor, fake: Tensor) -> Tensor:
        """Return the gradient penalty, which is low if the slope between real and fake is 1."""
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
