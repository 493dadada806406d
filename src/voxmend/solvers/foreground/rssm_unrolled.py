"""RSSM with weights, steps, thresholds and difference filters that are learned for each stage."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import nn
from torch.nn.functional import pad

from voxmend.restorer import Context
from voxmend.solvers.foreground.rssm import RSSM
from voxmend.solvers.foreground.sparse_smooth import Stage


class RSSMUnrolled(RSSM):
    """Untrained, it is `iterations` steps of `RSSM`, whose other arguments it takes.

    Args:
        taps: The length of the foreground's filters. Those beyond D_2's three start at zero.
    """

    def __init__(self, iterations: int = 8, taps: int = 3, **settings: Any) -> None:
        if iterations < 1 or taps < 3:
            raise ValueError("iterations must be 1 or more, and taps 3 or more")
        super().__init__(iterations=iterations, **settings)
        classical = next(super().stages(torch.device("cpu")))
        self.learned = nn.ModuleList(_LearnedStage(classical, taps) for _ in range(iterations))
        further = (taps - 3) * iterations
        deep, tall, wide = (halo and halo + further for halo in self.context.halo)
        self.context = Context((deep, tall, wide), self.context.multiple)

    def stages(self, device: torch.device) -> Iterator[Stage]:
        return (stage() for stage in self.learned)


class _LearnedStage(nn.Module):
    """Y and X share their filters. A filter's scale is the root of its term's weight."""

    def __init__(self, classical: Stage, taps: int) -> None:
        super().__init__()
        self.classical = classical
        self.log_factors = nn.Parameter(torch.zeros(2))
        self.sparsity = nn.Parameter(classical.sparsity.clone())
        fine = [pad(filter, (0, taps - 3)) for _, filter in classical.foreground_filters[1:]]
        self.fine = nn.ParameterList(fine)
        self.coarse = nn.Parameter(classical.background_filters[0][1].clone())

    def forward(self) -> Stage:
        fine_factor, coarse_factor = self.log_factors.exp()
        return Stage(
            self.sparsity,
            self.classical.floor,
            fine_factor * self.classical.foreground_step,
            coarse_factor * self.classical.background_step,
            list(zip((-1, -2, -3), [self.fine[0], *self.fine], strict=False)),
            [(-1, self.coarse), (-2, self.coarse)],
        )
