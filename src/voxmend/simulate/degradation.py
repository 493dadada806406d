"""The base class of degradations, and the random numbers that they use."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Generator, Tensor

from voxmend.simulate.dice import Dice

Range = float | Sequence[float]
"""A fixed value, or (low, high) for one that is drawn uniformly for each item of a batch."""

GREY_LEVEL = 1 / 255
"""Additive strengths are given in 8-bit grey levels, as the papers give them."""


def bounds(setting: Range) -> tuple[float, float]:
    """Return the lowest and the highest value of a setting."""
    low, high = (setting, setting) if isinstance(setting, int | float) else setting
    return float(low), float(high)


class Draws:
    """Draws random tensors from one generator, and puts them on the device of a batch."""

    def __init__(self, generator: Generator, batch: Tensor) -> None:
        self.generator, self.device, self.items = generator, batch.device, len(batch)

    def uniform(self, setting: Range, *shape: int) -> Tensor:
        """Return (N, *shape) values that are uniform within the range of `setting`."""
        low, high = bounds(setting)
        source = self.generator
        unit = torch.rand(self.items, *shape, generator=source, device=source.device)
        unit = unit.to(self.device)
        scaled = unit if high - low == 1 else unit.mul_(high - low)
        return scaled.add_(low) if low else scaled

    def per_item(self, setting: Range) -> Tensor:
        """Return one uniform value for each item, shaped to broadcast over (N, 1, Z, Y, X)."""
        return self.uniform(setting, 1, 1, 1, 1)

    def normal(self, *shape: int) -> Tensor:
        """Return (N, *shape) standard normal values."""
        source = self.generator
        values = torch.randn(self.items, *shape, generator=source, device=source.device)
        return values.to(self.device)

    def poisson(self, rates: Tensor) -> Tensor:
        """Return Poisson counts with these means. For Apple's GPU they are drawn on the CPU."""
        source = self.generator
        if source.device.type == "mps":
            source = Generator().manual_seed(self.dice().getrandbits(63))
        return torch.poisson(rates.to(source.device), source).to(self.device)

    def dice(self) -> Dice:
        """Return a source of random numbers on the CPU, for choosing a branch or a size."""
        return Dice.following(self.generator)


@dataclass(frozen=True)
class Degradation(ABC):
    """Base class of simulated damage, such as noise or stripes.

    Call an object as `degradation(clean, generator)`. `clean` is a float tensor of shape
    (N, 1, Z, Y, X) with values of about 0 to 1, and `generator` is a `torch.Generator`. The result
    has the same shape, and is not clipped.

    A subclass is a frozen dataclass that implements `apply`. Most numeric arguments of the built-in
    degradations are a fixed value, or a pair (low, high) from which a value is drawn for each item
    of a batch.

    Example:
        >>> from dataclasses import dataclass
        >>> import torch
        >>> from voxmend.simulate import Degradation
        >>> @dataclass(frozen=True)
        ... class Dimming(Degradation):
        ...     gain: float | tuple[float, float] = (0.5, 1)
        ...
        ...     def apply(self, clean, draw):
        ...         return clean * draw.per_item(self.gain)
        >>> Dimming(gain=0.5)(torch.ones(1, 1, 1, 1, 2), torch.Generator()).flatten().tolist()
        [0.5, 0.5]
    """

    signed: ClassVar[tuple[str, ...]] = ("angle", "mean")
    positive: ClassVar[tuple[str, ...]] = ("length", "width", "period", "photons", "axes", "depth")

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if field.type is not Range:
                continue
            setting = getattr(self, field.name)
            least = -math.inf if field.name in self.signed else 0
            try:
                low, high = bounds(setting)
            except (TypeError, ValueError):
                low = high = math.nan
            if not least <= low <= high < math.inf or (field.name in self.positive and low == 0):
                kind = "number" if least else "positive number"
                raise ValueError(f"{field.name} must be a {kind} or [low, high], not {setting!r}")

    def __call__(self, clean: Tensor, generator: Generator) -> Tensor:
        """Damage a batch.

        Args:
            clean: A float tensor of shape (N, 1, Z, Y, X), with values of about 0 to 1.
            generator: The source of all random numbers.

        Returns:
            The damaged batch, with the same shape and dtype.
        """
        if clean.ndim != 5 or not clean.is_floating_point():
            raise ValueError(
                f"Expected a float (N, 1, Z, Y, X) tensor, not {clean.dtype} {tuple(clean.shape)}."
            )
        return self.apply(clean, Draws(generator, clean)).to(clean.dtype)

    @abstractmethod
    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        """Return the damaged batch. Subclasses implement this.

        Args:
            clean: A float tensor of shape (N, 1, Z, Y, X).
            draw: The source of random tensors: `draw.per_item(setting)`, `draw.uniform(setting,
                *shape)`, `draw.normal(*shape)` and `draw.poisson(rates)`.
        """


@dataclass(frozen=True)
class Sometimes(Degradation):
    """Apply a degradation to a random part of the items of a batch, and leave the others clean.

    Args:
        damage: The degradation to apply.
        chance: The probability that an item is damaged, from 0 to 1.

    Example:
        >>> import torch
        >>> from voxmend.simulate import GaussianNoise, Sometimes
        >>> clean = torch.zeros(1000, 1, 1, 1, 1)  # (N, 1, Z, Y, X)
        >>> damaged = Sometimes(GaussianNoise(), 0.3)(clean, torch.Generator().manual_seed(0))
        >>> round(int(damaged.count_nonzero()) / 1000, 1)
        0.3
    """

    damage: Degradation
    chance: float = 0.5

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        is_damaged = draw.per_item((0, 1)) < self.chance
        return torch.where(is_damaged, self.damage.apply(clean, draw), clean)


@dataclass(frozen=True)
class Chain(Degradation):
    """Apply several degradations, one after another.

    Args:
        steps: The degradations, in the order in which they are applied.

    Example:
        >>> import torch
        >>> from voxmend.simulate import Chain, GaussianNoise
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> noisy = Chain([GaussianNoise(3), GaussianNoise(4)])(grey, generator)
        >>> round(255 * float(noisy.std()))  # The variances add up.
        5
    """

    steps: Sequence[Degradation] = ()

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        for step in self.steps:
            clean = step.apply(clean, draw)
        return clean
