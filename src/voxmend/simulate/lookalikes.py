"""Specimen that a destriper could take for vertical stripes, and must not."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from voxmend.resampling import enlarged
from voxmend.simulate.assorted_stripes import AssortedStripes
from voxmend.simulate.degradation import Degradation, Dice, Draws
from voxmend.simulate.streaks import bell

_ROWS = 2
"""Shapes are drawn with one row for every `_ROWS`."""


@dataclass(frozen=True)
class Lookalikes(Degradation):
    """Draws fibres, bundles, membranes, vessels, layers or an edge against black, all along Y.

    Unlike stripes they end, bend, cross one another or hide what lies behind them. A few items get
    horizontal stripes instead, which are another pass's to remove.

    Attributes:
        chance: The share of items that get any.
    """

    chance: float = 1

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        sketches = (_Sketch(one, Draws(draw.generator, one)) for one in clean.split(1))
        return torch.cat([s.any() if s.chance(self.chance) else s.volume for s in sketches])


class _Sketch(Dice):
    def __init__(self, volume: Tensor, draw: Draws) -> None:
        super().__init__(draw)
        self.volume, self.draw = volume, draw
        self.depth, self.height, self.width = volume.shape[2:]
        self.y = torch.arange(0, self.height, _ROWS, device=draw.device)[:, None].float()
        self.x = torch.arange(self.width, device=draw.device)
        sample = volume[..., ::4, ::4]
        self.level, self.contrast = sample.median(), (sample - sample.mean()).abs().mean() + 0.004

    def any(self) -> Tensor:
        if self.chance(0.06):
            return AssortedStripes().apply(self.volume.mT, self.draw).mT
        if self.chance(0.55):
            return self.fibres()
        return self.vessels() if self.chance(0.45) else self.layers()

    def fibres(self) -> Tensor:
        """Bright ones, as in a stained cytoskeleton, or dark ones, as membranes are in EM."""
        count = round(self.spread(6, 30) if self.chance(0.45) else self.spread(0.7, 5))
        widths = self.spread(0.6, 3) * (0.3 * self._normal(count)).exp()
        shapes = bell(self._offsets(count), widths) * self._extents(count)
        beads = (self.spread(0.05, 0.5) * self._waves(count, 20, 250)).exp()
        drawn = self._in_depth(shapes * beads * (0.5 * self._normal(count)).exp())
        if self.chance(0.45):
            return self.volume * (-self.spread(0.25, 1.5) * drawn).exp()
        ground = self.spread(0.05, 0.6) if self.chance(0.4) else 1
        texture = 1 + self.uniform(0, 0.25) * ((self.volume - self.level) / self.contrast).tanh()
        glow = (self.contrast * ground * self.spread(1.5, 20)).clamp(max=0.6)
        return ground * self.volume + glow * drawn * texture

    def vessels(self) -> Tensor:
        """Tubes and cracks, in which the tissue gives way to another grey."""
        count = round(self.spread(0.7, 3))
        radii = self.spread(1.5, 16) * (self.spread(0.03, 0.3) * self._waves(count, 60, 600)).exp()
        inward = (radii - self._offsets(count).abs()) / self.spread(0.4, 3)
        inside = self._in_depth(inward.clamp(min=-20).sigmoid() * self._extents(count))
        grey = self.level * self.uniform(0, 0.6) if self.chance(0.7) else self.uniform(0, 1)
        return self.volume + inside.clamp(max=1) * self.uniform(0.6, 1) * (grey - self.volume)

    def layers(self) -> Tensor:
        """Steps from one kind of tissue to the next, or to the empty background."""
        count, volume = round(self.spread(0.7, 5)), self.volume
        offsets = self._offsets(count) + self.spread(0.3, 5) * self._waves(count, 15, 200)
        beyond = (offsets / self.spread(0.4, 10)).clamp(-20, 20).sigmoid()
        for side in beyond if self.chance(0.5) else 1 - beyond:
            other = self.volume.roll(int(self.uniform(0, self.height)), -2)
            if self.chance(0.35):
                other = other * self.spread(0.005, 0.15) + self.spread(0.005, 0.05)
            else:
                texture = (other - self.level) * self.spread(0.3, 1.5)
                other = self.level * self.spread(0.4, 1.8) + texture
            volume = volume.lerp(other, self._enlarged(side[None]))
        return volume

    def _offsets(self, count: int) -> Tensor:
        """(count, Y, X): how far each pixel lies to the right of each of a bundle of curves."""
        y = self.y - self.uniform(0, self.height)
        lean = self.uniform(-4, 4) * self.chance(0.7) + self.spread(0.4, 8) * self._normal(count)
        bend = self.spread(2e-6, 2e-4) * (self.uniform(-1, 1) + 0.5 * self._normal(count))
        middle = self.width * (self.uniform(0, 1) + self.spread(0.05, 0.5) * self._normal(count))
        if count == 1 and self.chance(0.4):  # The hardest case: as straight and upright as any.
            return self.x - middle.expand(-1, len(y), 1)
        wobble = self.spread(0.1, 3) * self._waves(count, 120, 900)
        return self.x - (middle + lean.deg2rad() * y + bend * y**2 + wobble)

    def _extents(self, count: int) -> Tensor:
        """(count, Y, 1): 1 along each shape, and 0 beyond its ends."""
        middles = self.height * (self.uniform(0.2, 0.8) + 0.2 * self._normal(count))
        reaches = self.spread(50, 600) * (0.4 * self._normal(count)).exp()
        return ((reaches - (self.y - middles).abs()) / self.spread(3, 50)).clamp(min=-20).sigmoid()

    def _waves(self, count: int, shortest: float, longest: float) -> Tensor:
        """(count, Y, 1) smooth noise of about unit variance."""
        periods = self.draw.uniform((math.log(shortest), math.log(longest)), count, 1, 4)[0].exp()
        turns = self.y / periods + self.draw.uniform((0, 1), count, 1, 4)[0]
        return 0.7 * (2 * math.pi * turns).sin().sum(-1, keepdim=True)

    def _in_depth(self, shapes: Tensor) -> Tensor:
        """The sum of shapes that each come and go along Z."""
        z = torch.arange(self.depth, device=self.x.device)[:, None]
        middles = self.draw.uniform((0, self.depth - 1), len(shapes))
        shares = bell(z - middles, middles.new_tensor(self.spread(0.6, 10)))
        return self._enlarged(torch.einsum("zn,nyx->zyx", shares, shapes))

    def _normal(self, count: int) -> Tensor:
        return self.draw.normal(count, 1, 1)[0]

    def _enlarged(self, shapes: Tensor) -> Tensor:
        return enlarged(shapes[None, None], (_ROWS, 1), self.volume.shape)
