"""Estimating the direction of a stack's stripes, and how they fan out across the image.

Each tile votes. Stripes put a thin ridge into the spectrum of the tile's gradient, while oriented
tissue puts a broad one. A direction is always returned. The module `verdict` decides whether there
are stripes at all.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, avg_pool2d, grid_sample, max_pool1d, pad

_TILE, _SMALLEST_TILE, _GRID, _STRIP = 256, 16, 5, 32
_STEPS_PER_DEGREE, _RIDGE_DEGREES = 4, 12
_MOST_FAN_DEGREES, _FANS = 12, 49
_MOST_DIRECTIONS, _DEGREES_APART = 3, 4
_TILES_AT_ONCE = 13
_SNAP_DEGREES = 0.75
_SLANT_HANDICAP, _FAN_HANDICAP, _LARGE_FAN_HANDICAP = 1.6, 1.15, 1.05
"""Most stripes are parallel and follow an axis, so other answers must win by these factors."""
_CLEAR = 0.1


@dataclass(frozen=True)
class Direction:
    """The direction of stripes.

    Attributes:
        angle: Stripe angle at the image's centre, in degrees from vertical. It is positive if a
            stripe's lower end lies to the right.
        fan: How many degrees the angle grows with each pixel across the stripes.
    """

    angle: float
    fan: float = 0


@torch.no_grad()
def find_direction(slices: Tensor) -> Direction:
    """Return the stripe direction of (K, Y, X) slices, or the likelier axis if none is clear."""
    return (
        _direction_if_too_narrow(slices)
        or _likeliest(_scores(slices), _fans(slices), _FAN_HANDICAP)[0]
    )


@torch.no_grad()
def likely_directions(slices: Tensor) -> list[tuple[Direction, float]]:
    """Return the likeliest direction and up to three others, each with its ridge's height."""
    if direction := _direction_if_too_narrow(slices):
        return [(direction, math.inf)]
    scores = _scores(slices)
    parallel, reach = scores[_FANS // 2], _DEGREES_APART * _STEPS_PER_DEGREE
    around = max_pool1d(pad(parallel[None], (reach, reach), "circular"), 2 * reach + 1, 1)[0]
    heights, steps = (parallel * (parallel == around)).topk(_MOST_DIRECTIONS)
    # It takes many tiles to distinguish a slight fan from chance.
    handicap = _LARGE_FAN_HANDICAP if min(slices.shape[1:]) >= 4 * _TILE else _FAN_HANDICAP
    first, height = _likeliest(scores, _fans(slices), handicap)
    apart = _DEGREES_APART + abs(first.fan) * max(slices.shape) / 2
    peaks = zip(map(_snapped, (steps / _STEPS_PER_DEGREE).tolist()), heights.tolist(), strict=True)
    return [(first, height)] + [
        (Direction(angle), height)
        for angle, height in peaks
        if degrees_apart(angle, first.angle) >= apart
    ]


def degrees_apart(angle: float, other: float) -> float:
    return abs((angle - other + 90) % 180 - 90)


def _snapped(angle: float) -> float:
    """Return an angle between -90 and 90 degrees, rounded to an axis if it is close to one."""
    axis = 90.0 * (round(angle / 90) % 2)
    return axis if degrees_apart(angle, axis) <= _SNAP_DEGREES else float(90 - (90 - angle) % 180)


def _direction_if_too_narrow(slices: Tensor) -> Direction | None:
    """Return a fixed direction for slices that are too narrow to measure, and otherwise None."""
    narrow, long = sorted(slices.shape[1:])
    # Stripes across so narrow a strip would look like specimen.
    if narrow < _STRIP and long > 2 * narrow:
        return Direction(0 if slices.shape[1] == long else 90)
    return Direction(0) if narrow < _SMALLEST_TILE else None


def _fans(slices: Tensor) -> Tensor:
    """Return the values of `Direction.fan` that are tried, in degrees per pixel."""
    most = 2 * _MOST_FAN_DEGREES / max(slices.shape)
    return torch.linspace(-1, 1, _FANS, device=slices.device) * most


def _scores(slices: Tensor) -> Tensor:
    """Return the mean of the tiles' votes, of shape (fans, angles)."""
    tiles, centres = _tiles(slices.float())
    votes = torch.cat([_ridges(few) for few in tiles.split(_TILES_AT_ONCE)])
    fans = _fans(slices)
    count = votes.shape[1]
    steps = torch.arange(count, device=votes.device)
    turn = steps * (math.pi / count)
    across = centres[:, 1:] * turn.cos() - centres[:, :1] * turn.sin()
    local = (steps + (fans[:, None, None] * across * _STEPS_PER_DEGREE).round().long()) % count
    return votes.expand(len(fans), -1, -1).gather(2, local).mean(1).cpu()


def _likeliest(scores: Tensor, fans: Tensor, fan_handicap: float) -> tuple[Direction, float]:
    """Return the best direction in (fans, angles) scores, and its score."""
    parallel, count = scores[_FANS // 2], scores.shape[1]
    axis = max((0, count // 2), key=lambda step: parallel[step])
    fan, step = divmod(int(scores.argmax()), count)
    best = float(scores[fan, step])
    if best > max(_CLEAR, fan_handicap * float(parallel.max())):
        found = Direction(step / _STEPS_PER_DEGREE, float(fans[fan]))
    else:
        found, best = Direction(int(parallel.argmax()) / _STEPS_PER_DEGREE), float(parallel.max())
    off_axis = degrees_apart(found.angle, axis / _STEPS_PER_DEGREE)
    handicap = _SLANT_HANDICAP if off_axis > _RIDGE_DEGREES else 1.03
    if best < max(_CLEAR, handicap * float(parallel[axis])) or (
        off_axis <= _SNAP_DEGREES and not found.fan
    ):
        return Direction(axis / _STEPS_PER_DEGREE), float(parallel[axis])
    # Turning by 180 degrees also reverses the sign of the fan.
    return found if found.angle <= 90 else Direction(found.angle - 180, -found.fan), best


def _tiles(slices: Tensor) -> tuple[Tensor, Tensor]:
    """Return square tiles, and their (y, x) centres relative to the centre of the slices.

    The tiles are taken from the slices in turn. Large slices also give downsampled tiles, in which
    broad bands look like stripes.
    """
    side, tiles, centres = min(_TILE, *slices.shape[1:]), [], []
    for shrink in (1, 4) if min(slices.shape[1:]) >= 4 * side else (1,):
        span = shrink * side
        starts = [
            torch.linspace(0, size - span, min(_GRID, math.ceil(2 * size / span) - 1))
            .long()
            .tolist()
            for size in slices.shape[1:]
        ]
        places = [(y, x) for y in starts[0] for x in starts[1]]
        for index in range(max(len(places), len(slices))):
            y, x = places[index % len(places)]
            tiles.append(
                avg_pool2d(slices[index % len(slices), None, y : y + span, x : x + span], shrink)
            )
            centres.append([y + (span - slices.shape[1]) / 2, x + (span - slices.shape[2]) / 2])
    return torch.cat(tiles), slices.new_tensor(centres)


def _ridges(tiles: Tensor) -> Tensor:
    """Return the excess power on each line through the spectrum's origin, as (tiles, angles)."""
    side, device = tiles.shape[-1], tiles.device
    slopes = torch.stack([pad(tiles.diff(dim=2), (0, 1)), pad(tiles.diff(dim=1), (0, 0, 0, 1))], 1)
    # Compress large gradients, so that one edge or bright fibre does not outweigh the stripes.
    steepness = slopes.abs().sum(1, keepdim=True)
    slopes /= steepness + 2 * steepness.mean((2, 3), keepdim=True) + 1e-12
    window = torch.signal.windows.cosine(side, device=device)
    spectra = torch.fft.rfft2(slopes * (window[:, None] * window))
    power = (spectra.real.square() + spectra.imag.square()).sum(1).roll(side // 2, 1)

    radii = torch.arange(3, 0.5 * side, 1.5, device=device)
    turn = torch.arange(180 * _STEPS_PER_DEGREE, device=device)[:, None] * (
        math.pi / 180 / _STEPS_PER_DEGREE
    )
    x, y = radii * turn.cos().abs(), -radii * turn.sin() * torch.where(turn > math.pi / 2, -1, 1)
    grid = torch.stack([x / (side // 2), (y + side // 2) / (side - 1)], dim=-1) * 2 - 1
    polar = grid_sample(power[None], grid[None], padding_mode="border", align_corners=True)[0]
    surprise = (polar / (polar.mean(1, keepdim=True) + 1e-20)).log1p()
    lines = surprise @ (radii.rsqrt() / radii.rsqrt().sum())
    reach = _RIDGE_DEGREES * _STEPS_PER_DEGREE
    return lines - avg_pool1d(pad(lines, (reach, reach), "circular"), 2 * reach + 1, 1)
