"""Periodic specimens, whose rows and bands a destriper must not mistake for stripes."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import interpolate

from voxmend.simulate.degradation import Degradation, Draws
from voxmend.simulate.dice import Dice, Row, indices_of, table

_ITEM_AXES, _SITES = (1, 2, 3, 4), 3
_SHORTEST_PERIOD = 4.5
"""In pixels. A shorter period is taken to come from the scanner or the camera."""


@dataclass(frozen=True)
class Lattices(Degradation):
    """Turn items into periodic specimens, so that a destriper learns to keep such structures.

    An item becomes a crystal, a grating, muscle bands, lamellae or uneven layers. Most of these run
    along Y, as stripes do. The item's own image remains as their texture. Apply it to the clean
    image, before any stripes are added.

    Args:
        chance: The probability that an item is changed, from 0 to 1.
        broad: The fraction of those items that get broad, slightly wavy bands with sharp edges, as
            in muscle at a high magnification. A tile holds only a few of their periods.

    Example:
        >>> import torch
        >>> from voxmend.simulate import Lattices
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> bool(Lattices(chance=1)(grey, generator).std() > 0.01)
        True
        >>> torch.equal(Lattices(chance=0)(grey, generator), grey)
        True
    """

    chance: float = 1
    broad: float = 0

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        dice = draw.dice()
        if not any(flags := [dice.chance(self.chance) for _ in range(draw.items)]):
            return clean
        items = indices_of(flags, draw.device)
        volumes = clean.index_select(0, items)
        drawn = _with_lattice(volumes, Draws(draw.generator, volumes), dice, self.broad)
        return clean.index_copy(0, items, drawn.to(clean.dtype))


def _with_lattice(volumes: Tensor, draw: Draws, dice: Dice, broad: float) -> Tensor:
    look = table([_appearance(dice) for _ in range(draw.items)], draw.device, 5)
    kinds = [_broad_bands if broad and dice.chance(broad) else _geometry for _ in range(draw.items)]
    pattern = _pattern(volumes.shape[2:], [kind(dice) for kind in kinds], draw)
    deviation = volumes.std(_ITEM_AXES, keepdim=True, correction=0) + 0.004
    texture = (volumes - volumes.mean(_ITEM_AXES, keepdim=True)).div_(deviation).clamp_(-3, 3)
    image = look.low.addcmul(look.span, pattern) * (1 + look.texture * texture)
    noise = draw.normal(*volumes.shape[1:]).mul_(look.noise)
    image = image.addcmul_(noise, image.clamp(min=0).sqrt_())
    inside = (look.inside + 8 * _smooth_field(volumes.shape[3:], 128, draw)).clamp_(0, 1)
    return volumes.lerp(image.to(volumes.dtype), inside.to(volumes.dtype))


def _appearance(dice: Dice) -> Row:
    """Choose the grey values of one item, and whether the lattice fills it."""
    low = dice.spread(0.02, 0.6)
    span = (0.95 - low) * dice.spread(0.15, 1)
    return {
        "low": low,
        "span": span,
        "texture": min(0.3, span / (low + span / 2) * dice.spread(0.004, 0.35)),
        "noise": span * dice.spread(0.005, 0.3),
        "inside": 100 if dice.chance(0.75) else dice.uniform(0, 6),
    }


def _geometry(dice: Dice) -> Row:
    """Choose the unit cell of one lattice, its rotation and its bending. Lengths are pixels."""
    is_crystal = dice.chance(0.5)
    is_uneven = not is_crystal and dice.chance(0.25)
    period = dice.spread(_SHORTEST_PERIOD, 45 if is_crystal else 80)
    uniform = dice.random()
    turn = (
        0 if uniform < 0.45 else dice.gauss(0, 0.03) if uniform < 0.8 else dice.uniform(0, math.pi)
    )
    row = {
        "period": period,
        # A destriper averages several rows, which shortens the period along Y.
        "other_period": max(3, period * dice.spread(0.55, 1.8) / dice.choice([1, 1, 1, 2, 4])),
        "skew": dice.choice([0, 0, 0.5, dice.random()]),
        "cos": math.cos(turn),
        "sin": math.sin(turn),
        # Uneven layers must bend, or they would be the same as stripes.
        "bend": dice.spread(3, 15) if is_uneven else dice.spread(0.2, 8) * dice.chance(0.7),
        "roughness": dice.spread(0.7, 3) if is_uneven else dice.spread(0.1, 1) * dice.chance(0.4),
        # The fibrils of a muscle are each shifted a little against the next.
        "slip": period * dice.spread(0.02, 0.2) * (not is_crystal and dice.chance(0.25)),
        "unevenness": dice.uniform(0.2, 0.7) * is_uneven,
        "drift": dice.spread(0.01, 1),
        "sign": 1 if dice.chance(0.65) else -1,
    }
    sites = dice.choice([1, 1, 2, 2, _SITES])
    for site in range(_SITES):
        sharpness = dice.spread(0.3, max(1, min(30, (period / 5) ** 2)))
        row |= {
            f"weight{site}": (site < sites) * (dice.uniform(0.15, 1) if site else 1),
            f"across{site}": sharpness,
            f"along{site}": is_crystal * min(sharpness, (row["other_period"] / 5) ** 2),
            f"edge{site}": 0,
            f"u{site}": site and dice.choice([0.5, 1 / 3, dice.random()]),
            f"v{site}": site and dice.choice([0, 0.5, dice.random()]),
        }
    return row


def _broad_bands(dice: Dice) -> Row:
    """Choose bands like those of a sarcomere: a flat one, and thin lines in or beside it."""
    row, period = dict(_geometry(dice)), dice.spread(16, 100)
    turn = dice.gauss(0, 0.02) * dice.chance(0.5)
    row |= {"period": period, "cos": math.cos(turn), "sin": math.sin(turn), "unevenness": 0}
    row |= {"bend": dice.spread(0.3, 5), "roughness": dice.spread(0.05, 0.8), "slip": 0}
    for site in range(_SITES):
        is_flat = dice.chance(0.2 if site else 0.7)
        width = period * dice.uniform(0.1, 0.3) if is_flat else dice.spread(0.8, period / 8)
        row |= {
            f"weight{site}": dice.uniform(-0.5, 1) * dice.chance(0.6) if site else 1,
            f"across{site}": (period / width / (2 * math.pi)) ** 2,
            f"along{site}": 0,
            f"edge{site}": dice.spread(8, 100) * is_flat,
        }
    return row


def _pattern(shape: tuple[int, ...], cells: list[Row], draw: Draws) -> Tensor:
    """Return (N, 1, Z, Y, X) lattices from 0 to 1. Each cell has up to three bell-shaped sites."""
    cell = table(cells, draw.device, 5)
    depth, *sides = shape
    y, x = (torch.arange(float(side), device=draw.device) for side in sides)
    y = y[:, None]
    moved = cell.bend * _smooth_field(sides, 128, draw)
    moved += cell.roughness * _smooth_field(sides, 16, draw)
    moved += cell.slip * (6 * _smooth_field((sides[0], 1), 32, draw)).clamp_(-1, 1)
    u = (moved + cell.cos * x + cell.sin * y) / cell.period
    v = (moved.flip(-1) + cell.cos * y - cell.sin * x) / cell.other_period + cell.skew * u
    phases = draw.uniform((0, 2 * math.pi), 2, 1, 1, 1, 1).unbind(1)
    for phase, frequency in zip(phases, (1.1, 2.7), strict=True):
        u = u + cell.unevenness / frequency * (frequency * u + phase).sin()
    u = u + draw.uniform((0, 1), 1, 1, 1, 1) + cell.drift * draw.normal(1, depth, 1, 1)
    # The sites lie along the second axis.
    site = {
        name: torch.cat([vars(cell)[f"{name}{number}"] for number in range(_SITES)], 1)
        for name in ("u", "v", "across", "along", "edge", "weight")
    }
    across = _bells(u - site["u"], site["across"])
    if any(each[f"edge{number}"] for each in cells for number in range(_SITES)):
        flat = ((across - 0.5) * site["edge"]).clamp_(min=-20).sigmoid_()
        across = torch.where(site["edge"] > 0, flat, across)
    along = _bells(v - site["v"], site["along"]).mul_(cell.sign * site["weight"])
    pattern = across.mul_(along).sum(1, keepdim=True)
    pattern -= pattern.amin(_ITEM_AXES, keepdim=True)
    return pattern.div_(pattern.amax(_ITEM_AXES, keepdim=True) + 1e-6)


def _bells(turns: Tensor, sharpness: Tensor) -> Tensor:
    """Return periodic bell-shaped peaks of height 1, one at each whole number."""
    return turns.mul_(2 * math.pi).cos_().sub_(1).mul_(sharpness).clamp_(min=-20).exp_()


def _smooth_field(sides: list[int] | tuple[int, ...], size: int, draw: Draws) -> Tensor:
    """Return (N, 1, 1, Y, X) random hills of about this size, and of a height of about 1."""
    field = draw.normal(1, *(side // size + 3 for side in sides))
    # An axis of one pixel is not enlarged, since only one of its values is needed.
    factors = [size if side > 1 else 1 for side in sides]
    field = interpolate(field, scale_factor=factors, mode="bicubic")
    top, left = factors
    return field[:, :, None, top : top + sides[0], left : left + sides[1]]
