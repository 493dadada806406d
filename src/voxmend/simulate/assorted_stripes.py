"""Stripes of many kinds, to train networks that must work on any data."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import grid_sample

from voxmend.resampling import taller
from voxmend.simulate.degradation import Degradation, Draws, Range, bounds
from voxmend.simulate.dice import Dice, Row, indices_of, table
from voxmend.simulate.levels import contrast_of, level_and_deviations
from voxmend.simulate.stripe_layers import ROWS, Canvas, Layer, root_mean_square
from voxmend.uploading import uploaded

Kind = Callable[[Canvas, Dice], list[Layer]]


@dataclass(frozen=True)
class AssortedStripes(Degradation):
    """Add a random kind of nearly vertical stripes to each item, to train general destripers.

    The kinds are streaks, curtains, scan lines, bands, shadows and pillars. They are added to the
    image or multiply it. Items that look like fluorescence get more shadows and stronger stripes.

    Args:
        strength: Root mean square of the stripes, as a multiple of the item's own contrast (its
            mean absolute deviation). A fixed value, or a pair (low, high) from which a value is
            drawn log-uniformly.
        tilt: Three items in ten have tilted stripes. This is the standard deviation of their angle,
            in degrees. A fixed value or a pair, like `strength`.
        short_streaks: This fraction of the items gets short streaks, which are the slowest to
            learn. The other items get any kind.

    Example:
        >>> import torch
        >>> from voxmend.simulate import AssortedStripes
        >>> clean = 0.5 + 0.1 * torch.randn(8, 1, 1, 64, 64)  # (N, 1, Z, Y, X)
        >>> change = AssortedStripes()(clean, torch.Generator().manual_seed(0)) - clean
        >>> bool(change.mean(-2).std(-1).mean() > 2 * change.mean(-1).std(-1).mean())  # Vertical.
        True
    """

    strength: Range = (0.1, 1.5)
    tilt: Range = 1.0
    short_streaks: float = 0.0

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        # Only the device knows which items are fluorescence, and reading that would stall a GPU. So
        # the CPU chooses stripes for both cases, and the device selects those that apply.
        canvas = Canvas(clean.shape[2:], draw, dice := draw.dice())
        patterns, looks = [], []
        for _ in range(draw.items):
            uniform = dice.random()
            kinds = [self._kind(uniform, is_fluorescence) for is_fluorescence in (False, True)]
            described = {kind: kind(canvas, dice) for kind in dict.fromkeys(kinds)}
            patterns.append([described[kind] for kind in kinds])
            looks += [self._appearance(kind, bool(case), dice) for case, kind in enumerate(kinds)]

        level, contrast, is_fluorescence = _measure_items(clean)
        case = torch.arange(0, len(looks), 2, device=draw.device) + is_fluorescence
        look = table(looks, draw.device, 4, chosen=case)
        pattern = _draw_patterns(patterns, case, canvas)
        pattern = pattern.lerp(pattern.flip(-2), look.is_flipped)
        peak = pattern.abs().amax((1, 2, 3), keepdim=True)
        pattern /= torch.maximum(root_mean_square(pattern), 0.05 * peak + 1e-9)
        _confine_some(pattern, canvas, dice)
        _tilt_some(pattern, canvas, dice, bounds(self.tilt))

        strength, black = contrast * look.strength, level * look.black
        depth = (strength / (level - black + 0.02)).minimum(look.deepest)
        gain = (pattern * depth).clamp_(-2.5, 1.2).exp_()
        gain /= gain.mean((1, 2, 3), keepdim=True) ** look.keeps_mean
        change = torch.where(look.is_added > 0, pattern * strength.clamp(max=0.2), gain - 1)
        change = taller(change, ROWS)[:, None, :, : canvas.height]
        multiplies = 1 - look.is_added
        scale = (look.is_added - multiplies * black)[:, None].addcmul(multiplies[:, None], clean)
        return clean.addcmul(change, scale)

    def _kind(self, uniform: float, is_fluorescence: bool) -> Kind:
        """Choose a kind of stripes, given a uniform random number from 0 to 1."""
        others = 1 - self.short_streaks
        shadows, curtains = (0.6, 0.2) if is_fluorescence else (0.04, 0.35)
        if uniform < others * shadows:
            return _shadows
        if uniform < others * (shadows + curtains):
            return _curtains
        return _streaks if uniform < others else _short_streaks

    def _appearance(self, kind: Kind, is_fluorescence: bool, dice: Dice) -> Row:
        """Choose the strength of a pattern, and whether it is added or multiplies the image."""
        darkens, is_milled = kind is _shadows, kind is _curtains
        strength = dice.spread(*bounds(self.strength))
        if is_fluorescence:  # Its stripes are often much stronger than its own texture.
            strength *= dice.uniform(1, 4)
        if not darkens and dice.chance(0.06):  # Very strong, like curtains on bare resin.
            strength *= dice.spread(2, 6)
        # Stripes do not dim a camera's offset, which can be most of a fluorescence background.
        black = dice.uniform(-0.2, 0.9 if is_fluorescence else 0.5)
        return {
            "strength": strength,
            "deepest": dice.spread(0.03, 0.5) if is_fluorescence and not darkens else 0.45,
            # An ion beam usually comes from the top of the image, and a light sheet from any side.
            "is_flipped": dice.chance(0.4 if darkens else 0.15),
            "is_added": dice.chance(0.15 if is_milled else 0.4 if darkens else 0.5),
            "black": black * dice.chance(0.3 if is_milled else 0.4),
            "keeps_mean": not darkens,
        }


def _measure_items(clean: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return each item's (N, 1, 1, 1) median and contrast, and whether it is fluorescence."""
    level, deviations = level_and_deviations(clean)
    contrast = contrast_of(deviations)
    # An even background, with or without sparse bright structures, counts as fluorescence.
    skewness = deviations.pow(3).mean(1) / deviations.square().mean(1).pow(1.5)
    is_fluorescence = (skewness > 1.3) | (contrast < 0.1 * level)[:, 0]
    return level.view(-1, 1, 1, 1), contrast.view(-1, 1, 1, 1), is_fluorescence


def _streaks(canvas: Canvas, dice: Dice) -> list[Layer]:
    """Describe streaks that are equally often brighter and darker than the image."""
    persistence = _persistence_of_streaks(dice)
    if dice.chance(0.5):
        return [_short_streak_layer(canvas, dice, persistence)]
    if dice.chance(0.3):  # Lines from edge to edge, as from a scanner or a camera.
        if dice.chance(0.88):
            return [canvas.streaks(dice.spread(0.2, 1.5), 1e5, persistence, fades=False)]
        return [canvas.wave(is_steady=bool(persistence))]
    length, fades, width = dice.spread(50, 1200), dice.chance(0.6), dice.spread(0.35, 3)
    layers = [canvas.streaks(width, length, persistence, fades=fades)]
    for _ in range(2):
        if dice.chance(0.6):
            width, length = width * dice.spread(1.5, 4), length * dice.spread(1, 2)
            long, weight = max(length, 25 * width), dice.spread(0.3, 1.6)
            layers.append(canvas.streaks(width, long, persistence, fades=fades, weight=weight))
    return layers


def _short_streaks(canvas: Canvas, dice: Dice) -> list[Layer]:
    """Describe short streaks. Most are waves of a few bright and dark lines side by side."""
    return [_short_streak_layer(canvas, dice, _persistence_of_streaks(dice))]


def _short_streak_layer(canvas: Canvas, dice: Dice, persistence: float) -> Layer:
    width = dice.spread(0.6, 5)
    period = width * dice.spread(3, 14) if dice.chance(0.7) else math.inf
    return canvas.streaks(width, dice.spread(22, 250), persistence, fades=False, period=period)


def _persistence_of_streaks(dice: Dice) -> float:
    """Choose over how many slices streaks last. With 0, each slice has its own."""
    return dice.spread(0.4, 12) if dice.chance(0.45) else 0


def _curtains(canvas: Canvas, dice: Dice) -> list[Layer]:
    """Describe FIB-SEM curtains, in which each trail has its own width and length."""
    depth = dice.uniform(0.4, 1.2) if dice.chance(0.45) else 0.1
    return canvas.curtains(dice.spread(1.5, 8), dice.spread(200, 2000), depth, dice.spread(0.3, 6))


def _shadows(canvas: Canvas, dice: Dice) -> list[Layer]:
    """Describe shadows, which only darken. They are sparse enough to leave light between them."""
    if dice.chance(0.4):
        return [canvas.pillars(dice.spread(8, 40), dice.spread(300, 20000))]
    length, width, fades = dice.spread(100, 3000), dice.spread(0.6, 4), dice.chance(0.8)
    layers = []
    for _ in range(2):
        persistence = width * dice.spread(0.3, 2) if dice.chance(0.8) else 0
        long, weight = max(length, 20 * width), -dice.spread(0.4, 1)
        layers.append(
            canvas.streaks(width, long, persistence, fades=fades, one_sign=True, weight=weight)
        )
        width *= dice.spread(1.3, 3)
    return layers


def _draw_patterns(
    patterns: Sequence[Sequence[list[Layer]]], case: Tensor, canvas: Canvas
) -> Tensor:
    """Draw every layer once, and return the (N, Z, Y / ROWS, X) sums for the cases that apply."""
    cases = [layers for item in patterns for layers in item]
    by_kind: dict[Callable, dict[int, Layer]] = {}
    for layer in (layer for layers in cases for layer in layers):
        by_kind.setdefault(layer.drawn_by, {})[id(layer)] = layer
    places = {key: n for n, key in enumerate(key for each in by_kind.values() for key in each)}
    weights = np.zeros((len(cases), len(places)), np.float32)
    for row, layers in zip(weights, cases, strict=True):
        row[[places[id(layer)] for layer in layers]] = [layer.weight for layer in layers]
    drawn = torch.cat(
        [draw([layer.numbers for layer in each.values()]) for draw, each in by_kind.items()]
    )
    chosen = uploaded(torch.from_numpy(weights), canvas.device)[case]
    return (chosen @ drawn.flatten(1)).view(-1, *drawn.shape[1:])


def _confine_some(patterns: Tensor, canvas: Canvas, dice: Dice) -> None:
    """Fade out about a quarter of the patterns on one side of a random line, in place."""
    if not any(flags := [dice.chance(0.25) for _ in range(len(patterns))]):
        return
    rows = []
    for is_confined in flags:
        turn = dice.uniform(0, 2 * math.pi)
        across, along = math.cos(turn) / dice.spread(3, 60), math.sin(turn) / dice.spread(15, 200)
        line = across * dice.uniform(0, canvas.width) + along * dice.uniform(0, canvas.height)
        row = {"across": across, "along": along, "offset": 1 - line}
        rows.append(row if is_confined else {"across": 0, "along": 0, "offset": 20})
    each = table(rows, canvas.device, 4)
    inside = each.offset.addcmul(each.across, canvas.x).addcmul(each.along, canvas.y)
    patterns *= inside.clamp_(min=-20).sigmoid_()


def _tilt_some(patterns: Tensor, canvas: Canvas, dice: Dice, degrees: Sequence[float]) -> None:
    """Tilt about three patterns in ten and let their stripes diverge a little, in place."""
    if not any(flags := [dice.chance(0.3) for _ in range(len(patterns))]):
        return
    sizes = [math.radians(degrees[0] and dice.spread(*degrees)) for _ in range(sum(flags))]
    rows = [{"lean": dice.gauss(0, size), "fan": dice.gauss(0, 0.3 * size)} for size in sizes]
    each, tilted = table(rows, canvas.device, 3), indices_of(flags, canvas.device)
    x = (canvas.x + 0.5 - canvas.width / 2) / (canvas.width / 2)
    y = canvas.y - canvas.height / 2
    x = x.addcmul(each.lean.addcmul(each.fan, x), y, value=2 / canvas.width)
    grid = torch.stack([x, (canvas.y / (ROWS * canvas.rows / 2) - 1).expand_as(x)], -1)
    patterns[tilted] = grid_sample(
        patterns[tilted], grid, "bicubic", "reflection", align_corners=False
    )
