"""The layers that add up to the patterns of `AssortedStripes`.

A layer is described on the host by a `Row` of numbers, and drawn on the device as a (Z, Y / ROWS,
X) tensor. All layers of one kind are drawn at once.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from voxmend.simulate.degradation import Draws
from voxmend.simulate.dice import Dice, Row, table
from voxmend.simulate.streaks import TAIL, bell
from voxmend.uploading import uploaded

ROWS = 4
"""Layers have one row for this many rows of the image."""

_ONSETS, _MARGIN = 40, 24
"""Streaks begin at `_ONSETS` heights, and up to `_MARGIN` pixels beside the image."""
_TRAILS_IN_A_LAYER = 256
_BLUR_REACH = 6


class Layer(NamedTuple):
    """One term of a pattern: the method of `Canvas` that draws it, its numbers and its weight."""

    drawn_by: Callable[[Sequence[Row]], Tensor]
    numbers: Row
    weight: float = 1


class Canvas:
    """Describes and draws layers for volumes of one (Z, Y, X) shape."""

    def __init__(self, shape: Sequence[int], draw: Draws, dice: Dice) -> None:
        self.depth, self.height, self.width = shape
        self.generator, self.device, self.dice = draw.generator, draw.device, dice
        self.rows = math.ceil(self.height / ROWS)
        self.y = self._range(ROWS / 2, ROWS * self.rows, ROWS)[:, None]
        self.z, self.x = self._range(0, self.depth)[:, None], self._range(0, self.width)

    def streaks(
        self,
        width: float,
        length: float,
        persistence: float,
        *,
        fades: bool,
        period: float = math.inf,
        one_sign: bool = False,
        weight: float = 1,
    ) -> Layer:
        """Describe random impulses that are filtered along each axis. Their RMS is about 1.

        Args:
            width: The σ of a streak along X, in pixels.
            length: The σ of a streak along Y, or the distance over which it fades, in pixels.
            persistence: The σ of a streak along Z, in slices. With 0, each slice has its own
                streaks.
            fades: A streak starts suddenly and fades slowly. Otherwise it is a Gaussian along Y.
            period: The period of a wave across the streak, in pixels.
            one_sign: All streaks are positive, and they are sparser.
            weight: The factor on this layer in the sum of all layers.
        """
        dice, reach, apart = self.dice, 2.2 * length, max(1, persistence)
        # How many streaks cover a voxel, on average.
        overlap = dice.spread(0.06, 0.9) if one_sign else dice.spread(0.3, 30)
        are_equal = dice.chance(0.2)
        numbers = {
            "width": width,
            "length": length,
            "fades": fades,
            "softness": 2 + width,
            "first_onset": -reach,
            "onset_span": self.height + reach * (1 if fades else 2),
            "shift": dice.uniform(-0.5, 0.5) * (width > 0.5),
            "frequency": 2 * math.pi / period,
            "phase": -math.pi / 2 * (period < math.inf and dice.chance(0.3)),
            "persistence": persistence or 0.01,
            "first_plane": -2 * persistence,
            "planes_apart": apart,
            "planes": math.ceil((self.depth + 4 * persistence) / apart),
            "overlap": overlap / max(1, 2.5 * width),
            "lowest": 0 if one_sign else -1,
            "least_size": 1 if are_equal else 0.3 * one_sign,
            "size_spread": 0 if are_equal else math.sqrt(2),
        }
        return Layer(self._draw_streaks, numbers, weight)

    def _draw_streaks(self, rows: Sequence[Row]) -> Tensor:
        each, count = table(rows, self.device, 3), len(rows)
        onsets = each.first_onset.addcmul(each.onset_span, self._random(count, 1, _ONSETS))
        behind = self.y - onsets
        fading = _fading(behind, each.softness, each.length)
        along = bell(behind, each.length).lerp(fading, each.fades)  # (layers, Y, onsets)

        numbers = self._range(0, max(row["planes"] for row in rows))
        planes = each.first_plane.addcmul(each.planes_apart, numbers)
        deep = bell(self.z - planes, each.persistence) * (numbers < each.planes)

        reach, origins = self.width + _MARGIN, self.width + 2 * _MARGIN
        offsets = self._range(1 - reach, reach) + each.shift
        profile = bell(offsets, each.width) * each.phase.addcmul(each.frequency, offsets).cos()
        across = profile[:, 0].unfold(1, self.width, 1)  # (layers, origins, X)

        covered = deep.sum((1, 2), keepdim=True) * along.sum((1, 2), keepdim=True)
        sparseness = (covered / each.overlap / (self.depth * self.rows)).clamp(min=1)
        # One uniform number decides whether there is an impulse, and gives its Gaussian size.
        variates = self._random(count, len(numbers), _ONSETS * origins)
        variates = variates.mul_((1 - each.lowest) * sparseness).add_(each.lowest * sparseness)
        variates = variates.mul_(variates.abs().lt_(1))
        impulses = (
            variates.sign().mul_(each.least_size).addcmul_(variates.erfinv_(), each.size_spread)
        )

        profiles = (deep @ impulses).view(count, -1, origins) @ across
        layers = along[:, None] @ profiles.view(count, self.depth, _ONSETS, self.width)
        return layers.div_(root_mean_square(layers).clamp(min=0.05))

    def wave(self, is_steady: bool) -> Layer:
        """Describe the fine periodic lines of a scanner. Coarser lines would look like specimen.

        Unless `is_steady` is true, each slice has its own phase.
        """
        numbers = {
            "frequency": 2 * math.pi / self.dice.choice([2, self.dice.uniform(2, 3.5)]),
            "sharpness": self.dice.spread(0.3, 4),
            "phase": self.dice.uniform(0, 2 * math.pi),
            "drift": 0 if is_steady else 2 * math.pi,
        }
        return Layer(self._draw_waves, numbers)

    def _draw_waves(self, rows: Sequence[Row]) -> Tensor:
        each = table(rows, self.device, 4)
        phase = each.phase.addcmul(each.drift, self._random(len(rows), self.depth, 1, 1))
        waves = (phase.addcmul(each.frequency, self.x).sin() * each.sharpness).tanh()
        return waves.expand(-1, -1, self.rows, -1)

    def curtains(self, widest: float, longest: float, depth: float, overlap: float) -> list[Layer]:
        """Describe trails like those of `Curtains`. Many trails take several layers.

        Args:
            widest: The largest σ of a trail along X, in pixels.
            longest: The largest distance over which a trail fades along Y, in pixels.
            depth: The σ of a trail along Z, in slices.
            overlap: About how many trails cover a voxel.
        """
        longest, reach = longest / ROWS, math.ceil(TAIL * depth) if depth > 0.2 else 0
        above, beside = math.ceil(TAIL * longest), math.ceil(TAIL * widest)
        box = (self.depth + 2 * reach, above + self.rows + beside, self.width + 2 * beside)
        expected = math.prod(box) * overlap / (widest * longest * max(1, 2.5 * depth))
        count = max(1, round(self.dice.gauss(expected, math.sqrt(expected / 3))))
        numbers = {"widest": widest, "longest": longest, "depth": depth}
        numbers |= dict(zip(("z", "y", "x"), (-reach, -above, -beside), strict=True))
        numbers |= dict(zip(("z_span", "y_span", "x_span"), box, strict=True))
        return [
            Layer(self._draw_curtains, numbers | {"count": left})
            for left in range(count, 0, -_TRAILS_IN_A_LAYER)
        ]

    def _draw_curtains(self, rows: Sequence[Row]) -> Tensor:
        each, shape = table(rows, self.device, 3), (len(rows), 1, _TRAILS_IN_A_LAYER)
        z, y, x, width, length = self._random(5, *shape)
        width, length = 0.4 + (each.widest - 0.4) * width, each.longest * (7 * length + 1) / 8
        sizes = torch.randn(shape, generator=self.generator, device=self.generator.device)
        sizes = sizes.to(self.device) * (self._range(0, _TRAILS_IN_A_LAYER) < each.count)
        deep = sizes * bell(self.z - each.z.addcmul(each.z_span, z).floor(), each.depth)
        behind = self._range(0, self.rows)[:, None] - each.y.addcmul(each.y_span, y)
        along = _fading(behind, width / 2, length)
        across = bell(self.x - each.x.addcmul(each.x_span, x).mT, width.mT)
        layers = (deep[:, :, None] * along[:, None]).flatten(1, 2) @ across
        return layers.unflatten(1, (self.depth, self.rows))

    def pillars(self, widest: float, fade_length: float) -> Layer:
        """Describe dark ellipses in XZ like those of `Pillars`, which fade along Y."""
        numbers = {
            "widest": widest,
            "coverage": self.dice.uniform(0.1, 1.3),
            "smoothing": self.dice.uniform(0.3, 2),
            "fade_rate": -1 / fade_length,
        }
        return Layer(self._draw_pillars, numbers, -1)

    def _draw_pillars(self, rows: Sequence[Row]) -> Tensor:
        each = table(rows, self.device, 4)
        depth, width = self.depth + 2 * _BLUR_REACH, self.width + 2 * _BLUR_REACH
        rng = np.random.default_rng(self.dice.getrandbits(64))
        listed = np.hstack([_ellipses(n, row, depth, width, rng) for n, row in enumerate(rows)])
        ellipses = uploaded(torch.from_numpy(listed), self.device)[..., None, None]
        layer, z, x, darkness, first_x, first_z, second_x, second_z = ellipses
        radius = math.ceil(max(row["widest"] for row in rows) / 2)
        planes, dx = self._range(0, depth)[:, None], self._range(-radius, radius + 1)
        dz = planes - z
        first, second = (first_x * dx).addcmul(first_z, dz), (second_x * dx).addcmul(second_z, dz)
        stamps = first.square_().addcmul_(second, second).le_(0.25).mul_(darkness)
        # Values outside the XZ section go to a spare column on either side.
        columns = (x + dx).clamp(-1, width).long() + 1
        places = (layer + planes).long() * (width + 2) + columns
        sections = stamps.new_zeros(len(rows) * depth * (width + 2))
        sections.scatter_reduce_(0, places.flatten(), stamps.flatten(), "amax")
        sections = sections.view(len(rows), depth, -1)[..., 1:-1]
        taps = bell(self._range(-_BLUR_REACH, _BLUR_REACH + 1), each.smoothing)
        taps = taps / taps.sum(-1, keepdim=True)
        for axis in (1, 2):
            sections = (sections.unfold(axis, taps.shape[-1], 1) * taps).sum(-1)
        return sections[:, :, None] * (self.y * each.fade_rate).exp()

    def _range(self, start: float, stop: float, step: float = 1) -> Tensor:
        return torch.arange(start, stop, step, dtype=torch.float32, device=self.device)

    def _random(self, *shape: int) -> Tensor:
        source = self.generator
        return torch.rand(shape, generator=source, device=source.device).to(self.device)


def _ellipses(
    number: int, row: Row, depth: int, width: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw the random ellipses of one layer, and return them with shape (8, ellipses).

    The rows are the first plane of the layer, the centre (z, x), the darkness, and the matrix that
    maps an ellipse to a circle of diameter 1.
    """
    radius = math.ceil(row["widest"] / 2)
    planes, columns = depth + 2 * radius, width + 2 * radius
    to_cover = planes * columns / (math.pi * ((1 + row["widest"]) / 4) ** 2)
    slots = math.ceil(1.3 * to_cover) + 1
    count = max(1, rng.binomial(slots, to_cover * row["coverage"] / slots))
    z, x, darkness, tilt = rng.random((4, count))
    first, second = rng.uniform(1, row["widest"], (2, count))
    cos, sin = np.cos(math.pi * tilt), np.sin(math.pi * tilt)
    centre = np.floor(z * planes) - radius, np.floor(x * columns) - radius
    axes = cos / first, sin / first, -sin / second, cos / second
    return np.array([np.full(count, number * depth), *centre, darkness, *axes], np.float32)


def _fading(behind: Tensor, softness: Tensor, length: Tensor) -> Tensor:
    """Return a profile that starts suddenly at 0, and then fades exponentially."""
    start = (behind / softness).clamp_(min=-20).sigmoid_()
    return start.mul_(behind.relu().div_(-length).exp_())


def root_mean_square(patterns: Tensor) -> Tensor:
    """Return the RMS of each of (N, Z, Y, X) patterns, with shape (N, 1, 1, 1)."""
    norms = torch.linalg.vector_norm(patterns, dim=(1, 2, 3), keepdim=True)
    return norms / math.sqrt(math.prod(patterns.shape[1:]))
