"""RSSM with weights, steps, thresholds and difference filters that are learned for each stage."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import nn
from torch.nn.functional import pad

from voxmend.restorer import Context
from voxmend.solvers.foreground.coarse_step import CoarseStep
from voxmend.solvers.foreground.rssm import RSSM
from voxmend.solvers.foreground.sparse_smooth import Stage


class RSSMUnrolled(RSSM):
    """`RSSM` as a trainable network, with one stage for each iteration.

    Each stage learns its own threshold, step sizes and difference filters. Before training, the
    result equals that of `RSSM` with the same number of iterations.

    Args:
        iterations: The number of stages.
        taps: The length of the foreground's difference filters, at least 3. The taps after the
            first three start at zero.
        scales: Between stages, a small network corrects the background, using this many coarse
            scales. 0 or None leaves that correction out.
        **settings: The other arguments of `RSSM`. Its weights give the starting values.

    Example:
        >>> import torch
        >>> from voxmend.solvers import RSSM, RSSMUnrolled
        >>> hazy = torch.rand(1, 1, 2, 32, 32)
        >>> untrained = RSSMUnrolled(iterations=3).restore(hazy)
        >>> torch.allclose(untrained, RSSM(iterations=3).restore(hazy), atol=1e-5)
        True

    References:
        Liu S, Huang Q, Quan T, Zeng S, Li H (2021). Foreground estimation in neuronal images with a
        sparse-smooth model for robust quantification. Frontiers in Neuroanatomy.
        doi:10.3389/fnana.2021.716718. The paper has the model, but does not unroll it.
    """

    def __init__(
        self, iterations: int = 8, taps: int = 3, scales: int | None = 2, **settings: Any
    ) -> None:
        if iterations < 1 or taps < 3 or (scales or 0) < 0:
            raise ValueError("iterations must be 1 or more, taps 3 or more, and scales 0 or more")
        super().__init__(iterations=iterations, **settings)
        classical = next(super().stages(torch.device("cpu")))
        self.learned = nn.ModuleList(_LearnedStage(classical, taps) for _ in range(iterations))
        further = (taps - 3) * iterations
        halos = [halo and halo + further for halo in self.context.halo]
        for stage in self.learned[:-1] if scales else ():
            stage.lift = CoarseStep(scales or 0, self.context.multiple[1], bool(halos[0]))
            halos = [(halo or 0) + more for halo, more in zip(halos, stage.lift.reach, strict=True)]
        self.context = Context((halos[0], halos[1], halos[2]), self.context.multiple)

    def stages(self, device: torch.device) -> Iterator[Stage]:
        return (stage() for stage in self.learned)


class _LearnedStage(nn.Module):
    """The trainable parameters of one iteration.

    Y and X share their filters. Each filter includes the square root of its weight λ.
    """

    def __init__(self, classical: Stage, taps: int) -> None:
        super().__init__()
        self.classical = classical
        self.log_factors = nn.Parameter(torch.zeros(2))
        self.sparsity = nn.Parameter(classical.sparsity.clone())
        fine = [pad(filter, (0, taps - 3)) for _, filter in classical.foreground_filters[1:]]
        self.fine = nn.ParameterList(fine)
        self.coarse = nn.Parameter(classical.background_filters[0][1].clone())
        self.lift: CoarseStep | None = None

    def forward(self) -> Stage:
        fine_factor, coarse_factor = self.log_factors.exp()
        return Stage(
            self.sparsity,
            self.classical.floor,
            fine_factor * self.classical.foreground_step,
            coarse_factor * self.classical.background_step,
            list(zip((-1, -2, -3), [self.fine[0], *self.fine], strict=False)),
            [(-1, self.coarse), (-2, self.coarse)],
            self.lift,
        )
