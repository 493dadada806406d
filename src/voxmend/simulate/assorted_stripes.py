"""Stripes of every kind at once, for networks that must cope with any."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import grid_sample

from voxmend.resampling import enlarged
from voxmend.simulate.degradation import Degradation, Dice, Draws, Range, bounds
from voxmend.simulate.streaks import bell
from voxmend.simulate.stripes import Curtains, Pillars

_ROWS, _ONSETS, _MARGIN = 4, 40, 24
"""Patterns are made with one row for every `_ROWS`, and streaks begin at `_ONSETS` heights."""


@dataclass(frozen=True)
class AssortedStripes(Degradation):
    """Near-vertical streaks, curtains, scan lines, bands, shadows or pillars, drawn for each item.

    Attributes:
        strength: Their root mean square over the image's own contrast. Uniform in the logarithm.
        tilt: The standard deviation of their angle, in degrees, for those that are not upright.
    """

    strength: Range = (0.1, 1.5)
    tilt: float = 1.0

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        return torch.cat([self._striped(one, Draws(draw.generator, one)) for one in clean.split(1)])

    def _striped(self, clean: Tensor, draw: Draws) -> Tensor:
        canvas, sample = _Canvas(clean, draw), clean[..., ::4, ::4]
        level, centred = sample.median(), sample - sample.mean()
        contrast = centred.abs().mean() + 0.004
        # An even ground, or sparse bright things on one, is fluorescence. Its stripes are mostly
        # shadows, and often much stronger than its own texture.
        skewness = centred.pow(3).mean() / centred.std() ** 3
        is_fluorescence = bool((skewness > 1.3) | (contrast < 0.1 * level))
        darkens = canvas.chance(0.65 if is_fluorescence else 0.02)
        is_milled = not darkens and canvas.chance(0.1 if is_fluorescence else 0.3)
        kind = canvas.shadows if darkens else canvas.curtains if is_milled else canvas.streaks
        # An ion beam usually comes from the top of the image, and a light sheet from either side.
        pattern = kind().flip(-2) if canvas.chance(0.4 if darkens else 0.15) else kind()
        pattern = pattern / torch.maximum(_rms(pattern), 0.05 * pattern.abs().max() + 1e-9)
        if canvas.chance(0.25):
            pattern = pattern * canvas.region()
        if canvas.chance(0.3):
            pattern = canvas.tilted(pattern, self.tilt)
        strength = contrast * canvas.spread(*bounds(self.strength))
        strength *= canvas.uniform(1, 4) if is_fluorescence else 1
        if not darkens and canvas.chance(0.06):  # As curtains are on bare resin.
            strength *= canvas.spread(2, 6)
        if canvas.chance(0.15 if is_milled else 0.5):
            return clean + canvas.enlarged(pattern * strength.clamp(max=0.2))
        black = level * canvas.uniform(-0.2, 0.5) * canvas.chance(0.3 if is_milled else 0.5)
        depth = (strength / (level - black + 0.02)).clamp(max=0.45)
        gain = (pattern * depth).clamp(-2.5, 1.2).exp()
        return black + (clean - black) * canvas.enlarged(gain if darkens else gain / gain.mean())


class _Canvas(Dice):
    """Makes (Z, Y / _ROWS, X) patterns for one volume."""

    def __init__(self, volume: Tensor, draw: Draws) -> None:
        super().__init__(draw)
        self.draw, self.shape = draw, volume.shape
        self.depth, self.height, self.width = volume.shape[2:]
        self.y = (torch.arange(math.ceil(self.height / _ROWS), device=draw.device) + 0.5) * _ROWS
        self.x = torch.arange(self.width, device=draw.device)

    def streaks(self) -> Tensor:
        """As much brighter as darker."""
        persistence = self.spread(0.4, 12) if self.chance(0.45) else 0
        if self.chance(0.5):
            width = self.spread(0.6, 5)
            period = width * self.spread(3, 14) if self.chance(0.7) else math.inf
            return self._trails(width, self.spread(22, 250), persistence, 2, period, fades=False)
        if self.chance(0.3):
            return self._lines(persistence)
        length, fades, width = self.spread(50, 1200), self.chance(0.6), self.spread(0.35, 3)
        pattern = self._trails(width, length, persistence, 2, fades=fades)
        for _ in range(2):
            if self.chance(0.6):
                width, length = width * self.spread(1.5, 4), length * self.spread(1, 2)
                wider = self._trails(width, max(length, 25 * width), persistence, 2, fades=fades)
                pattern = pattern + self.spread(0.3, 1.6) * wider
        return pattern

    def curtains(self) -> Tensor:
        """Each trail has a width and a length of its own."""
        widest, longest = self.spread(1.5, 8), self.spread(200, 2000) / _ROWS
        depth = self.uniform(0.4, 1.2) if self.chance(0.45) else 0.1
        overlap = self.spread(0.3, 6)
        trails = Curtains(
            width=(0.4, widest),
            depth=depth,
            length=(longest / 8, longest),
            density=overlap / (widest * longest * max(1, 2.5 * depth)),
        )
        return trails.pattern((self.depth, len(self.y), self.width), self.draw)[0, 0]

    def shadows(self) -> Tensor:
        """Only darker, and sparse enough that the light between them shows."""
        if self.chance(0.4):
            widest = self.spread(8, 40)
            pillars = Pillars(axes=(1, widest), coverage=(0.1, 1.3), smoothing=(0.3, 2))
            section = pillars.pattern((self.depth, 1, self.width), self.draw)[0, 0]
            fading = torch.exp(-self.y / self.spread(300, 20000))
            return section * fading[:, None]
        length, width, fades = self.spread(100, 3000), self.spread(0.6, 4), self.chance(0.8)
        pattern = self.y.new_zeros(())
        for _ in range(2):
            persistence = width * self.spread(0.3, 2) if self.chance(0.8) else 0
            trails = self._trails(width, max(length, 20 * width), persistence, 1, fades=fades)
            pattern, width = pattern - self.spread(0.4, 1) * trails, width * self.spread(1.3, 3)
        return pattern

    def _lines(self, persistence: float) -> Tensor:
        """From edge to edge, as a scanner or a camera leaves them: random, or periodic."""
        if self.chance(0.75):
            return self._trails(self.spread(0.2, 1.5), 1e5, persistence, 2, fades=False)
        phase = self.draw.uniform((0, 2 * math.pi), 1 if persistence else self.depth, 1, 1)[0]
        wave = torch.sin(self.x * (2 * math.pi / self.spread(2.2, 50)) + phase)
        return (wave * self.spread(0.3, 4)).tanh().expand(self.depth, len(self.y), -1)

    def _trails(
        self,
        width: float,
        length: float,
        persistence: float,
        signs: int,
        period: float = math.inf,
        fades: bool = True,
    ) -> Tensor:
        """Random impulses of one sign or both, filtered along each axis in turn."""
        along, across = self._along(width, length, fades), self._across(width, period)
        deep = self._deep(persistence)
        # How many streaks cover a voxel, on average.
        overlap = self.spread(0.3, 30) if signs == 2 else self.spread(0.06, 0.9)
        covered = deep.sum(1).mean() * along.sum(1).mean() * max(1, 2.5 * width)
        shape = (deep.shape[1], _ONSETS, len(across))
        sizes = self.draw.normal(*shape)[0]
        sizes = sizes if signs == 2 else 0.3 + sizes.abs()
        sizes = sizes.sign() if self.chance(0.2) else sizes
        impulses = sizes * (self.draw.uniform((0, 1), *shape)[0] < overlap / covered)
        pattern = along @ torch.einsum("zl,lox->zox", deep, impulses @ across)
        return pattern / _rms(pattern).clamp(min=0.05)

    def _along(self, width: float, length: float, fades: bool) -> Tensor:
        """(rows, onsets): a bell, or a sudden start and a slow fade."""
        reach = 2.2 * length
        span = (-reach, self.height + (0 if fades else reach))
        behind = self.y[:, None] - self.draw.uniform(span, _ONSETS)
        if not fades:
            return bell(behind, behind.new_tensor(length))
        start = torch.sigmoid((behind / (2 + width)).clamp(min=-20))
        return start * (-behind.relu() / length).exp()

    def _across(self, width: float, period: float) -> Tensor:
        """(origins, X): a bell, perhaps times an even or an odd wave."""
        origins = torch.arange(-_MARGIN, self.width + _MARGIN, device=self.x.device)
        offsets = origins[:, None] - self.x + self.uniform(-0.5, 0.5) * (width > 0.5)
        wave = torch.sin if period < math.inf and self.chance(0.3) else torch.cos
        return bell(offsets, offsets.new_tensor(width)) * wave(2 * math.pi * offsets / period)

    def _deep(self, persistence: float) -> Tensor:
        """(Z, layers)"""
        z = torch.arange(self.depth, device=self.x.device)
        if not persistence:
            return torch.eye(self.depth, device=z.device)
        reach = 2 * persistence
        layers = torch.arange(-reach, self.depth + reach, max(1, persistence), device=z.device)
        return bell(z[:, None] - layers, self.y.new_tensor(persistence))

    def region(self) -> Tensor:
        """1 in a part of the slice, and 0 in the rest."""
        across = (self.x - self.uniform(0, self.width)) / self.spread(3, 60)
        along = (self.y[:, None] - self.uniform(0, self.height)) / self.spread(15, 200)
        turn = self.uniform(0, 2 * math.pi)
        return torch.sigmoid((math.cos(turn) * across + math.sin(turn) * along + 1).clamp(min=-20))

    def tilted(self, pattern: Tensor, degrees: float) -> Tensor:
        """Sheared, and fanned out a little."""
        lean, fan = (math.radians(degrees) * self.draw.normal(2)[0]).unbind()
        x, y = (2 * self.x + 1) / self.width - 1, self.y[:, None] - self.height / 2
        x = x + (lean + 0.3 * fan * x) * y * (2 / self.width)
        rows = (2 * self.y[:, None] / (_ROWS * len(self.y)) - 1).expand_as(x)
        grid = torch.stack([x, rows], -1)[None]
        return grid_sample(pattern[None], grid, "bicubic", "reflection", align_corners=False)[0]

    def enlarged(self, pattern: Tensor) -> Tensor:
        return enlarged(pattern[None, None], (_ROWS, 1), self.shape)


def _rms(pattern: Tensor) -> Tensor:
    return pattern.square().mean().sqrt()
