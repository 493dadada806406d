"""Deciding whether a stack is striped, and in which directions. All destripers use this verdict.

The spectrum proposes a few directions, and both axes are always tried. For each direction, the
judge looks at tiles from all over the stack: once for fine stripes, and once for broad bands.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from voxmend.diagnosis.stripes.direction import Direction, degrees_apart, likely_directions
from voxmend.diagnosis.stripes.judge import TILE, shipped_judge
from voxmend.diagnosis.stripes.tiles import upright_tiles
from voxmend.restorer import Sample

LEAST_SHARE = 0.08
NARROWEST = 8
"""In an image with fewer pixels on a side, stripes cannot be distinguished from specimen."""
SURE, DOUBTFUL = 2.0, 0.0
"""Stripes are removed from log odds of `SURE`. From `DOUBTFUL`, the user is told they may exist."""

_FINE_TILES, _BROAD_TILES, _MOST_SHRINKING = 16, 6, 4
_LEAST_RIDGE = 0.05
"""A lower ridge in the spectrum is due to chance, so no time is spent on judging it."""
_SECOND_DIRECTION_MARGIN = 1.5
"""Stripes in a second direction are rare, so their log odds must be this much higher."""
_RECHECKED_TILES, _RECHECK_MARGIN = 4, 1.5
_APART = 10
"""The judge cannot tell apart two directions that differ by fewer degrees than this."""
_FEWEST_SLICES, _MOST_SLICES, _LARGEST_SIDE, _SAMPLED_PIXELS = 3, 8, 4096, 2**23


@dataclass(frozen=True)
class Verdict:
    """The stripes that the judge found in a stack or a time series.

    Attributes:
        directions: The directions of the stripes. There are at most two.
        shares: For each direction, the fraction of the tiles that have such stripes.
        doubtful: If no stripes were found, a direction whose lines may be stripes or specimen.
    """

    directions: tuple[Direction, ...] = ()
    shares: tuple[float, ...] = ()
    doubtful: Direction | None = None

    def doubt(self, insisting: str = "") -> str:
        """Return a sentence about the doubtful lines, if any, that says how to remove them."""
        if self.doubtful is None:
            return ""
        angle = f"{self.doubtful.angle:zg}"
        return (
            f"The lines at {angle} degrees may be stripes or specimen, so they are left. "
            f"If they are stripes, give angle={angle}{insisting}."
        )


def stripes_in(
    sample: Sample, least_share: float = LEAST_SHARE, angle: float | None = None
) -> Verdict:
    """Judge a stack or a time series once, and record the verdict in its Plan."""

    def decide(own: Sample) -> Verdict:
        return judged(slices_to_judge(own), least_share, angle)

    return sample.decided("stripes", Verdict, decide)


def slices_to_judge(sample: Sample) -> Tensor:
    """Return (K, Y, X) slices from all depths. There are more of them if they are small."""
    slices = sample(count=_FEWEST_SLICES, side=_LARGEST_SIDE)
    count = min(_MOST_SLICES, _SAMPLED_PIXELS // slices[0].numel())
    return (
        sample(count=count, side=_LARGEST_SIDE) if count > len(slices) == _FEWEST_SLICES else slices
    )


@torch.no_grad()
def judged(slices: Tensor, least_share: float = LEAST_SHARE, angle: float | None = None) -> Verdict:
    """Return the verdict on (K, Y, X) slices whose values are about 0 to 1.

    Args:
        slices: A sample of one stack or time series.
        least_share: The verdict is based on this fraction of the tiles, those that look most
            striped.
        angle: If given, only this direction is tested, in degrees from vertical.
    """
    if min(slices.shape[1:]) < NARROWEST:
        return Verdict()
    found = list(odds_by_direction(slices, least_share, angle))
    # Keep the spectrum's order, since it measures an angle more exactly than the judge does.
    accepted: dict[Direction, float] = {}
    for direction, odds, share in found:
        if odds >= SURE and len(accepted) < 2 and _is_new(direction, [*accepted], slices):
            accepted[direction] = share
    if len(accepted) == 2:
        weaker, odds, _ = min((each for each in found if each[0] in accepted), key=lambda e: e[1])
        if odds < SURE + _SECOND_DIRECTION_MARGIN:
            del accepted[weaker]
    likeliest, odds, _ = max(found, key=lambda each: each[1])
    doubtful = likeliest if DOUBTFUL <= odds < SURE else None
    return Verdict((*accepted,), (*accepted.values(),), doubtful)


def odds_by_direction(
    slices: Tensor, least_share: float = LEAST_SHARE, angle: float | None = None
) -> Iterator[tuple[Direction, float, float]]:
    """Yield each likely direction, its log odds of stripes, and the fraction of striped tiles."""
    slices = slices.detach().float().cpu()
    shrinking = min(_MOST_SHRINKING, 4 * min(slices.shape[1:]) // (3 * TILE))
    small = avg_pool2d(slices, shrinking) if shrinking > 1 else None
    given = None if angle is None else [Direction(90 - (90 - angle) % 180)]
    for direction in given or _candidates(slices):
        # If the slices are long enough, average pairs of rows, which shows faint stripes better.
        rows = 2 if slices.shape[2 if abs(direction.angle) > 45 else 1] >= 3 * TILE else 1
        tiles = upright_tiles(slices, direction, (rows * TILE, TILE), _FINE_TILES)
        looks = [_odds(avg_pool2d(tiles, (rows, 1)))]
        if small is not None:
            looks.append(_broad_odds(small, shrinking, direction))
        odds = max(_mean_of_highest(each, least_share) for each in looks)
        yield direction, odds, max(float((each > 0).float().mean()) for each in looks)


@torch.no_grad()
def has_broad_stripes(
    slices: Tensor, direction: Direction, shrinking: int, least_share: float
) -> bool:
    """Return whether the judge is sure of stripes in a shrunk copy of (K, Y, X) slices."""
    small = avg_pool2d(slices.detach().float().cpu(), shrinking)
    return _mean_of_highest(_broad_odds(small, shrinking, direction), least_share) >= SURE


def _broad_odds(small: Tensor, shrinking: int, direction: Direction) -> Tensor:
    in_copy = Direction(direction.angle, shrinking * direction.fan)
    return _odds(upright_tiles(small, in_copy, (TILE, TILE), _BROAD_TILES))


def _candidates(slices: Tensor) -> list[Direction]:
    """Return the directions that the spectrum proposes, and both axes."""
    found = [direction for direction, ridge in likely_directions(slices) if ridge > _LEAST_RIDGE]
    return found + [axis for axis in map(Direction, (0.0, 90.0)) if axis not in found]


def _odds(tiles: Tensor) -> Tensor:
    """Return each tile's log odds. In a close case, the highest are averaged over flips."""
    judge = shipped_judge()
    with torch.autocast("cpu", enabled=False):
        odds = torch.cat([judge(few) for few in tiles.split(4)])
        highest = odds.topk(min(len(odds), _RECHECKED_TILES))
        if abs(highest.values[:2].mean() - SURE) < _RECHECK_MARGIN:
            chosen = tiles[highest.indices]
            mirrored = sum(judge(chosen.flip(axes)) for axes in ([1], [2], [1, 2]))
            odds[highest.indices] = (highest.values + mirrored) / 4
    return odds


def _mean_of_highest(odds: Tensor, share: float) -> float:
    """Average the highest `share` of the odds, and at least two, so no single tile decides."""
    return float(odds.topk(min(len(odds), max(2, math.ceil(share * len(odds))))).values.mean())


def _is_new(direction: Direction, others: Sequence[Direction], slices: Tensor) -> bool:
    """Return whether a direction differs enough from the others to count as a separate one."""
    reach = max(slices.shape[1:]) / 2
    return all(
        degrees_apart(direction.angle, other.angle) >= _APART + abs(other.fan) * reach
        for other in others
    )
