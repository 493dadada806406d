"""What a degradation is, and the random numbers that it may use."""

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
    low, high = (setting, setting) if isinstance(setting, int | float) else setting
    return float(low), float(high)


class Draws:
    """Random tensors from one generator, delivered on the device of a batch."""

    def __init__(self, generator: Generator, batch: Tensor) -> None:
        self.generator, self.device, self.items = generator, batch.device, len(batch)

    def uniform(self, setting: Range, *shape: int) -> Tensor:
        """(N, *shape) values."""
        low, high = bounds(setting)
        source = self.generator
        unit = torch.rand(self.items, *shape, generator=source, device=source.device)
        unit = unit.to(self.device)
        scaled = unit if high - low == 1 else unit.mul_(high - low)
        return scaled.add_(low) if low else scaled

    def per_item(self, setting: Range) -> Tensor:
        """One value for each item, shaped to broadcast over (N, 1, Z, Y, X)."""
        return self.uniform(setting, 1, 1, 1, 1)

    def normal(self, *shape: int) -> Tensor:
        """(N, *shape) values."""
        source = self.generator
        values = torch.randn(self.items, *shape, generator=source, device=source.device)
        return values.to(self.device)

    def poisson(self, rates: Tensor) -> Tensor:
        """Counts with these means. Apple's GPU cannot draw them, so there the host does."""
        source = self.generator
        if source.device.type == "mps":
            source = Generator().manual_seed(self.dice().getrandbits(63))
        return torch.poisson(rates.to(source.device), source).to(self.device)

    def dice(self) -> Dice:
        """Random numbers on the host, for choices that decide a branch or a size."""
        return Dice.following(self.generator)


@dataclass(frozen=True)
class Degradation(ABC):
    """`(clean, generator) -> damaged` on (N, 1, Z, Y, X) batches whose values are about 0 to 1.

    Nothing is clipped here. That is the detector's doing, and depends on the data's dtype.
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
        if clean.ndim != 5 or not clean.is_floating_point():
            raise ValueError(
                f"Expected a float (N, 1, Z, Y, X) tensor, not {clean.dtype} {tuple(clean.shape)}."
            )
        return self.apply(clean, Draws(generator, clean)).to(clean.dtype)

    @abstractmethod
    def apply(self, clean: Tensor, draw: Draws) -> Tensor: ...


@dataclass(frozen=True)
class Sometimes(Degradation):
    """Damages each item with the given chance, and leaves the others clean."""

    damage: Degradation
    chance: float = 0.5

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        is_damaged = draw.per_item((0, 1)) < self.chance
        return torch.where(is_damaged, self.damage.apply(clean, draw), clean)


@dataclass(frozen=True)
class Chain(Degradation):
    """Several degradations, one after another."""

    steps: Sequence[Degradation] = ()

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        for step in self.steps:
            clean = step.apply(clean, draw)
        return clean
