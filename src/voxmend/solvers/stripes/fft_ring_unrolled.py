"""FFT-Ring V2's ADMM as a network."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from voxmend.checks import require_positive
from voxmend.solvers.stripes.admm import Weights
from voxmend.solvers.stripes.band import COLUMNS, COLUMNS_PER_CYCLE
from voxmend.solvers.stripes.detection import SpectralStripes
from voxmend.solvers.stripes.fft_ring import FFTRingV2
from voxmend.solvers.stripes.spectrum import Frequencies

# (rows, columns) of the band over which p-values are pooled.
_WINDOWS = ((1, 3), (1, 9), (1, 33), (3, 3), (3, 11), (7, 7))
_FEATURES = len(_WINDOWS) + 8


class SoftMask(nn.Module):
    """A small network that changes the log cost of each frequency, based on nearby p-values.

    Its inputs measure frequency in cycles per pixel, so it can be trained on patches and then
    applied to whole slices.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.hidden = nn.Sequential(
            nn.Linear(_FEATURES, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU()
        )
        self.head = nn.Linear(_FEATURES + width, 1)
        for parameter in self.head.parameters():
            nn.init.zeros_(parameter)

    def forward(self, stripes: SpectralStripes, cost: Tensor) -> Tensor:
        """Return the change for each cell of the band. `cost` is that of the hard mask."""
        features = _features(stripes, cost)
        table = self.head(torch.cat([features, self.hidden(features)], dim=-1))[..., 0]
        return 3 * table.clamp(-8, 8)


def _features(stripes: SpectralStripes, cost: Tensor) -> Tensor:
    """Return the inputs of `SoftMask`, of shape (rows, COLUMNS, _FEATURES) and about unit size."""
    band, box = stripes.band, stripes.box

    def pooled(table: Tensor, window: tuple[int, int]) -> Tensor:
        padding = (window[0] // 2, window[1] // 2)
        return functional.avg_pool2d(table[None], window, 1, padding, divisor_override=1)[0]

    evidence, counts = band.summed(stripes.evidence), band.counts
    # Adding one typical coefficient to each window stabilises the mean of nearly empty windows.
    means = [(pooled(evidence, window) + 1) / (pooled(counts, window) + 1) for window in _WINDOWS]
    in_box = slice(box.start, box.stop)
    by_row = (evidence[:, in_box].sum(1, True) + 1) / (counts[:, in_box].sum(1, True) + 1)
    by_column = (evidence[: box.rows].sum(0) + 1) / (counts[: box.rows].sum(0) + 1)
    rows = torch.arange(band.rows).to(counts)[:, None] + 0.5
    columns = torch.arange(COLUMNS).to(counts) + 0.5
    features = [
        *(mean.log() for mean in [*means, by_row, by_column]),
        band.summed(stripes.tissue_power.log() + 5) / counts.clamp(min=1) / 3,
        band.summed(cost.log()) / counts.clamp(min=1) / 4,
        band.table_of(box).to(counts),
        (rows / box.rows).log(),
        (rows * band.row_height * 100).log(),
        (columns / COLUMNS_PER_CYCLE * 10).log(),
    ]
    return torch.stack(torch.broadcast_tensors(*features), dim=-1)


class FFTRingUnrolled(FFTRingV2):
    """`FFTRingV2` as a trainable network, with one stage for each ADMM iteration.

    Each stage learns its own weights, and a small network softens the mask of the stripes. Before
    training, the result equals that of `FFTRingV2` after `stages` iterations.

    Args:
        stages: The number of iterations. All of them always run.
        width: The number of units in each hidden layer of the network that softens the mask.
        **settings: The arguments of `FFTRingV2`, except `tolerance` and `iterations`.

    Example:
        >>> import torch
        >>> from voxmend.solvers import FFTRingUnrolled, FFTRingV2
        >>> striped = 0.5 + 0.02 * torch.randn(1, 1, 1, 64, 64) + 0.05 * torch.randn(64)
        >>> untrained = FFTRingUnrolled(stages=4, angle=0).restore(striped)
        >>> classical = FFTRingV2(angle=0, iterations=4, tolerance=0).restore(striped)
        >>> torch.allclose(untrained, classical, atol=1e-5)
        True

    References:
        Khalilian-Gourtani A, Tepper M, Minden V, Chklovskii DB (2019). Strip the stripes: artifact
        detection and removal for scanning electron microscopy imaging. The paper has the solver,
        but does not unroll it.
    """

    def __init__(self, stages: int = 8, width: int = 32, **settings: Any) -> None:
        require_positive(stages=stages, width=width)
        if settings.keys() & {"tolerance", "iterations"}:
            raise ValueError("it always runs all of its stages, and has no tolerance or iterations")
        super().__init__(**settings, tolerance=0, iterations=stages)
        self.soft_mask = SoftMask(width)
        # For each stage: cost, penalty, variation, depth.
        self.log_factors = nn.Parameter(torch.zeros(stages, 4))

    def destripe(self, slices: Tensor, found: Sequence[SpectralStripes]) -> Tensor:
        problem, likeness = self.problem(slices), self.depth(slices)
        costs = torch.stack([self.soft_cost(stripes, problem.canvas) for stripes in found])
        is_clean = ~self.is_striped(slices, found)
        state = problem.start()
        for cost, penalty, variation, depth in self.log_factors.exp():
            stage = (costs * cost).masked_fill(is_clean, torch.inf)
            weights = Weights(stage, self.penalty * penalty, variation, likeness * depth)
            state = problem.step(state, weights)
        return problem.result(state)

    def soft_cost(self, stripes: SpectralStripes, canvas: Frequencies) -> Tensor:
        table = self.soft_mask(stripes, self.cost(stripes, stripes.band.grid))
        return self.cost(stripes, canvas) * stripes.band.spread(table, canvas).exp()
