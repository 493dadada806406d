"""Statistics of a spectrum around its annuli, and along the lines through its origin."""

import math
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from voxmend.solvers.stripes.band import is_testable
from voxmend.solvers.stripes.binomial import surprise
from voxmend.solvers.stripes.spectrum import Frequencies

_ANNULUS_BINS = 1.5


def annulus_power(power: Tensor, counted: Tensor, limit: float, grid: Frequencies) -> Tensor:
    """Return, at each coefficient, the mean power of the `counted` coefficients on its annulus.

    Outliers, which have more than `limit` times the mean, are left out of it.
    """
    annuli = _annuli(grid)

    def mean(values: Tensor, weights: Tensor) -> Tensor:
        totals = torch.bincount(annuli, weights.flatten())
        means = torch.bincount(annuli, (values * weights).flatten()) / totals.clamp(min=1)
        return torch.where(totals > 0, means, values.mean())[annuli].view_as(power)

    # Power is exponentially distributed. That gives the bias of the log mean and of the cut mean.
    rough = (mean(power.log(), counted) + np.euler_gamma).exp()
    share_below_limit = 1 - limit / math.expm1(limit)
    return mean(power, counted * (power <= limit * rough)) / share_below_limit


@lru_cache(maxsize=4)
def _annuli(grid: Frequencies) -> Tensor:
    return (grid.radius * min(grid.height, grid.width) / _ANNULUS_BINS).round().long().flatten()


def line_scores(outliers: Tensor, grid: Frequencies) -> Tensor:
    """Score the outliers on each line through the origin, for stripe angles from 0° to 180°."""
    first, last, trials = _line_votes(grid)
    hits = _tally(first, last, outliers & is_testable(grid), len(trials)).to(trials.dtype)
    return surprise(hits, trials, outliers.to(trials.dtype).mean())


@lru_cache(maxsize=4)
def _line_votes(grid: Frequencies) -> tuple[Tensor, Tensor, Tensor]:
    """Find which lines through the origin cross each coefficient.

    Returns:
        The first and the last line at each coefficient, and the number of coefficients on each
        line.
    """
    count = 2 * max(180, grid.height, grid.width)
    direction = torch.atan2(-grid.y, grid.x)
    resolution = torch.hypot(direction.cos() / grid.height, direction.sin() / grid.width)
    spread = (0.75 * resolution / grid.radius).clamp(max=0.5)
    first, last = (((direction + sign * spread) / math.pi + 1) * count for sign in (-1, 1))
    first, last = first.round().long(), last.round().long()
    return first, last, _tally(first, last, is_testable(grid), count).to(grid.dtype)


def _tally(first: Tensor, last: Tensor, voters: Tensor, count: int) -> Tensor:
    """Count, for each of `count` lines, the coefficients in the mask `voters` that it crosses."""
    begun = torch.bincount(first[voters], minlength=2 * count)
    ended = torch.bincount(last[voters] + 1, minlength=2 * count)
    return (begun - ended).cumsum(0).view(2, count).sum(0)
