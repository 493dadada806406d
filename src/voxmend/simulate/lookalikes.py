"""Real structures that look like vertical stripes, and that a destriper must keep."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import torch
from torch import Tensor

from voxmend.resampling import taller
from voxmend.simulate.assorted_stripes import AssortedStripes
from voxmend.simulate.degradation import Degradation, Draws
from voxmend.simulate.dice import Dice, Row, indices_of, table
from voxmend.simulate.levels import contrast_of, level_and_deviations
from voxmend.simulate.streaks import bell
from voxmend.uploading import uploaded

_ROWS = 2
"""Shapes are drawn with one row for this many rows of the image, and then enlarged."""
_SMALL_BATCH = 16
_SINES = 4
"""Smooth noise along a curve is a sum of this many sines."""


@dataclass(frozen=True)
class Lookalikes(Degradation):
    """Draw structures that resemble vertical stripes, so that a destriper learns to keep them.

    An item gets fibres, membranes, cracks, vessels, layers or an edge against black, all along Y.
    Unlike stripes, they end, bend, cross one another or hide what lies behind them. A few items get
    horizontal stripes instead, which a pass for vertical stripes should leave alone. Apply it to
    the clean image, before any stripes are added.

    Args:
        chance: The probability that an item is changed, from 0 to 1.

    Example:
        >>> import torch
        >>> from voxmend.simulate import Lookalikes
        >>> clean = torch.rand(4, 1, 1, 64, 64)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> torch.equal(Lookalikes(chance=1)(clean, generator), clean)
        False
        >>> torch.equal(Lookalikes(chance=0)(clean, generator), clean)
        True
    """

    chance: float = 1

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        dice = draw.dice()
        # Each kind needs its own GPU operations, which are slow to launch. So a small batch gets
        # only one kind.
        offered = [_kind(dice) for _ in range(1 if draw.items <= _SMALL_BATCH else draw.items)]
        kinds = [
            dice.choice(offered) if dice.chance(self.chance) else None for _ in range(draw.items)
        ]
        if not any(kinds):
            return clean
        sketch, result = _Sketch(clean, draw, dice), clean.clone()
        for kind in filter(None, dict.fromkeys(kinds)):
            items = indices_of([each == kind for each in kinds], draw.device)
            result.index_copy_(0, items, getattr(sketch, kind)(items).to(clean.dtype))
        return result


def _kind(dice: Dice) -> str:
    """Choose the name of the `_Sketch` method that draws on an item."""
    if dice.chance(0.06):
        return "horizontal_stripes"
    if dice.chance(0.3):
        return "cracks"
    return "fibres" if dice.chance(0.55) else "vessels" if dice.chance(0.45) else "layers"


class _Sketch:
    """Draws the structures of `Lookalikes` into a batch.

    Each public method takes the indices of some items, and returns these items with one kind of
    structure drawn in. Each item gets a bundle of similar curves. The curves of all items are
    stacked along the first axis of a tensor.
    """

    def __init__(self, volumes: Tensor, draw: Draws, dice: Dice) -> None:
        self.volumes, self.draw, self.dice = volumes, draw, dice
        self.depth, self.height, self.width = volumes.shape[2:]
        self.y = torch.arange(0.0, self.height, _ROWS, device=draw.device)[:, None]
        self.x = torch.arange(float(self.width), device=draw.device)
        level, deviations = level_and_deviations(volumes)
        self.level = level.view(-1, 1, 1, 1, 1)
        self.contrast = contrast_of(deviations).view_as(self.level)

    def horizontal_stripes(self, items: Tensor) -> Tensor:
        return AssortedStripes()(self.volumes.index_select(0, items).mT, self.draw.generator).mT

    def fibres(self, items: Tensor) -> Tensor:
        """Draw bright fibres, as in a stained cytoskeleton, or dark ones, like membranes in EM."""
        dice, bundles, looks = self.dice, [], []
        for _ in range(len(items)):
            count = round(dice.spread(6, 30) if dice.chance(0.45) else dice.spread(0.7, 5))
            width, bundle = (
                dice.spread(0.6, 3),
                self._bundle(count, dice.spread(0.05, 0.5), 20, 250),
            )
            for curve in bundle:
                curve["width"] = width * dice.lognormvariate(0, 0.3)
                curve["log_brightness"] = dice.gauss(0, 0.5)
            bundles.append(bundle)
            is_dark = dice.chance(0.45)
            ground = dice.spread(0.05, 0.6) if not is_dark and dice.chance(0.4) else 1
            looks.append(
                {
                    "absorption": -dice.spread(0.25, 1.5) * is_dark,
                    "ground": ground,
                    "glow": 0 if is_dark else ground * dice.spread(1.5, 20),
                    "texture": dice.uniform(0, 0.25),
                }
            )
        curves, middles, beads = self._curves(bundles)
        brightness = (beads + curves.log_brightness).exp() * self._extents(curves)
        drawn = self._summed_with_z_profile(
            bell(self.x - middles, curves.width).mul_(brightness), bundles
        )
        look, volumes = table(looks, self.draw.device, 5), self.volumes.index_select(0, items)
        contrast = self.contrast[items]
        texture = (volumes - self.level[items]).div_(contrast / 2).sigmoid_()
        # With the sigmoid, this is equal to a tanh, which is slower on a CPU.
        texture.mul_(2 * look.texture).add_(1 - look.texture)
        glow = texture.mul_((contrast * look.glow).clamp(max=0.6)).mul_(drawn)
        return glow.addcmul_(volumes, drawn.mul_(look.absorption).exp_().mul_(look.ground))

    def cracks(self, items: Tensor) -> Tensor:
        """Draw a few short lines of high contrast that end suddenly. Half are exactly straight."""
        dice, bundles, greys = self.dice, [], []
        for _ in range(len(items)):
            bundle = []
            for _ in range(dice.randint(1, 5)):
                (curve,) = self._bundle(1, dice.spread(0.01, 0.2), 20, 250)
                straightness = {"lean": 0, "bend": 0, "wobble": 0} if dice.chance(0.5) else {}
                shape = {"middle": dice.uniform(0, self.width), "width": dice.spread(0.6, 3)}
                ends = {"reach": dice.spread(10, 130), "end_softness": dice.spread(0.7, 8)}
                bundle.append(
                    curve | straightness | shape | ends | {"opacity": dice.uniform(0.5, 1)}
                )
            bundles.append(bundle)
            greys.append({"grey": 0 if dice.chance(0.75) else 1})
        curves, middles, beads = self._curves(bundles)
        opacity = curves.opacity * beads.exp() * self._extents(curves)
        drawn = self._summed_with_z_profile(
            bell(self.x - middles, curves.width).mul_(opacity), bundles
        )
        volumes = self.volumes.index_select(0, items)
        return volumes.addcmul(drawn.clamp_(max=1), table(greys, items.device, 5).grey - volumes)

    def vessels(self, items: Tensor) -> Tensor:
        """Draw tubes and gaps, in which another grey value replaces the tissue."""
        dice, bundles, looks = self.dice, [], []
        for _ in range(len(items)):
            bundle = self._bundle(round(dice.spread(0.7, 3)), dice.spread(0.03, 0.3), 60, 600)
            wall = {"radius": dice.spread(1.5, 16), "softness": dice.spread(0.4, 3)}
            bundles.append([curve | wall for curve in bundle])
            is_dimmed = dice.chance(0.7)
            looks.append(
                {
                    "share_of_level": dice.uniform(0, 0.6) * is_dimmed,
                    "grey": dice.uniform(0, 1) * (not is_dimmed),
                    "opacity": dice.uniform(0.6, 1),
                }
            )
        curves, middles, swelling = self._curves(bundles)
        inward = (curves.radius * swelling.exp() - (self.x - middles).abs_()) / curves.softness
        inside = self._summed_with_z_profile(
            inward.clamp_(min=-20).sigmoid_() * self._extents(curves), bundles
        )
        look, volumes = table(looks, self.draw.device, 5), self.volumes.index_select(0, items)
        grey = look.grey.addcmul(look.share_of_level, self.level[items])
        return volumes.addcmul(inside.clamp_(max=1).mul_(look.opacity), grey - volumes)

    def layers(self, items: Tensor) -> Tensor:
        """Draw edges between two kinds of tissue, or between tissue and empty background."""
        dice, bundles = self.dice, []
        for _ in range(len(items)):
            bundle = self._bundle(round(dice.spread(0.7, 5)), dice.spread(0.3, 5), 15, 200)
            softness = dice.spread(0.4, 10) * (1 if dice.chance(0.5) else -1)
            bundles.append([curve | self._tissue() | {"softness": softness} for curve in bundle])
        # The first edge of all items is drawn at once, then the second, and so on. The largest
        # bundles come first, so the items that have a further edge are always the first few.
        order = sorted(range(len(items)), key=lambda item: -len(bundles[item]))
        turns = [
            [bundles[item][turn] for item in order if turn < len(bundles[item])]
            for turn in range(len(bundles[order[0]]))
        ]
        curves, middles, roughness = self._curves(turns)
        beyond = ((self.x - (middles - roughness)) / curves.softness).clamp_(-20, 20).sigmoid_()
        beyond = self._enlarged(beyond[:, None]).to(self.volumes.dtype)

        owners = items[self._indices([item for turn in turns for item in order[: len(turn)]])]
        others = self._rolled(owners, curves.roll)
        grey = curves.grey.addcmul(curves.share_of_level, self.level[owners][..., 0, 0])
        others.mul_(curves.gain[..., None, None]).add_(grey[..., None, None])

        volumes, sizes = self.volumes.index_select(0, owners[: len(items)]), list(map(len, turns))
        for other, share in zip(others.split(sizes), beyond.split(sizes), strict=True):
            volumes[: len(other)].lerp_(other, share)
        return volumes.index_select(0, self._indices(np.argsort(order).tolist()))

    def _rolled(self, items: Tensor, shifts: Tensor) -> Tensor:
        """Return copies of these items, each rolled along Y by its own shift."""
        lines = self.volumes.flatten(0, 3)
        numbers = torch.arange(len(lines), device=items.device).view(-1, self.depth, self.height)
        numbers = numbers[items]
        sources = (numbers - shifts.long()) % self.height + numbers[..., :1]
        return lines.index_select(0, sources.flatten()).view(-1, *self.volumes.shape[1:])

    def _tissue(self) -> dict[str, float]:
        """Describe what lies beyond an edge: the item rolled along Y, with a gain and offset."""
        dice = self.dice
        if dice.chance(0.35):
            gain, grey, share = dice.spread(0.005, 0.15), dice.spread(0.005, 0.05), 0.0
        else:
            gain, grey = dice.spread(0.3, 1.5), 0.0
            share = dice.spread(0.4, 1.8) - gain
        roll = dice.randrange(self.height)
        return {"gain": gain, "grey": grey, "share_of_level": share, "roll": roll}

    def _bundle(
        self, count: int, noise: float, shortest: float, longest: float
    ) -> list[dict[str, float]]:
        """Describe `count` similar curves.

        Each has smooth noise of strength `noise`, with periods from `shortest` to `longest` pixels.
        """
        dice = self.dice
        lean, fanning = dice.uniform(-4, 4) * dice.chance(0.7), dice.spread(0.4, 8)
        bend, bend_side = dice.spread(2e-6, 2e-4), dice.uniform(-1, 1)
        middle, scatter = dice.uniform(0, 1), dice.spread(0.05, 0.5)
        centre, reach, wobble = dice.uniform(0.2, 0.8), dice.spread(50, 600), dice.spread(0.1, 3)
        # The hardest case is a single curve that is as straight and vertical as a stripe.
        is_curved = not (count == 1 and dice.chance(0.4))
        shared = {"vertex": dice.uniform(0, self.height), "end_softness": dice.spread(3, 50)}
        shared |= {"wobble": 0.7 * wobble * is_curved, "noise": 0.7 * noise}
        shared |= {"log_shortest": math.log(shortest), "log_range": math.log(longest / shortest)}
        return [
            {
                "lean": math.radians(dice.gauss(lean, fanning)) * is_curved,
                "bend": bend * dice.gauss(bend_side, 0.5) * is_curved,
                "middle": self.width * dice.gauss(middle, scatter),
                "centre": self.height * dice.gauss(centre, 0.2),
                "reach": reach * dice.lognormvariate(0, 0.4),
                **shared,
            }
            for _ in range(count)
        ]

    def _curves(self, bundles: Sequence[Sequence[Row]]) -> tuple[SimpleNamespace, Tensor, Tensor]:
        """Return the table of all curves, and their X positions and noise as (curves, Y, 1)."""
        rows = [curve for bundle in bundles for curve in bundle]
        curves = table(rows, self.draw.device, 3)
        rng = np.random.default_rng(self.dice.getrandbits(64))
        uniform, phases = rng.random((2, 2, len(rows), 1, _SINES))
        own = np.array([[row["log_shortest"], row["log_range"]] for row in rows]).T[..., None, None]
        periods = np.stack([120 * (900 / 120) ** uniform[0], np.exp(own[0] + own[1] * uniform[1])])
        sines = torch.from_numpy(2 * math.pi * np.stack([phases, 1 / periods]).astype(np.float32))
        phase, frequency = uploaded(sines, self.draw.device)
        wobble, noise = phase.addcmul(frequency, self.y).sin_().sum(-1, keepdim=True)
        y = self.y - curves.vertex
        middles = curves.middle.addcmul(curves.lean.addcmul(curves.bend, y), y)
        return curves, middles.addcmul_(curves.wobble, wobble), curves.noise * noise

    def _extents(self, curves: SimpleNamespace) -> Tensor:
        """Return (curves, Y, 1) weights that are 1 along each curve and 0 beyond its ends."""
        inside = curves.reach - (self.y - curves.centre).abs_()
        return (inside / curves.end_softness).clamp_(min=-20).sigmoid_()

    def _summed_with_z_profile(self, shapes: Tensor, bundles: Sequence[Sequence[Row]]) -> Tensor:
        """Return the sum of each bundle's shapes. Each shape fades in and out along Z."""
        shares, first = np.zeros((len(bundles), self.depth, len(shapes)), np.float32), 0
        for own, bundle in zip(shares, bundles, strict=True):
            middles = [self.dice.uniform(0, self.depth - 1) for _ in bundle]
            distances = (np.arange(self.depth)[:, None] - middles) / self.dice.spread(0.6, 10)
            own[:, first : (first := first + len(bundle))] = np.exp(
                -(distances**2).clip(max=40) / 2
            )
        sums = uploaded(torch.from_numpy(shares), self.draw.device) @ shapes.flatten(1)
        return self._enlarged(sums.unflatten(2, shapes.shape[1:]))

    def _indices(self, numbers: Sequence[int]) -> Tensor:
        return uploaded(torch.tensor(numbers), self.draw.device)

    def _enlarged(self, shapes: Tensor) -> Tensor:
        return taller(shapes, _ROWS)[:, None, :, : self.height]
