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
    """How much to raise or lower the log cost of each frequency, judged from nearby p-values.

    It sees frequencies in cycles per pixel, so what it learns on patches holds on whole slices.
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
        """A value for each cell of the stripes' band, given the hard mask's cost on the slice."""
        features = _features(stripes, cost)
        table = self.head(torch.cat([features, self.hidden(features)], dim=-1))[..., 0]
        return 3 * table.clamp(-8, 8)


def _features(stripes: SpectralStripes, cost: Tensor) -> Tensor:
    """(rows, COLUMNS, _FEATURES), each of about unit size."""
    band, box = stripes.band, stripes.box

    def pooled(table: Tensor, window: tuple[int, int]) -> Tensor:
        padding = (window[0] // 2, window[1] // 2)
        return functional.avg_pool2d(table[None], window, 1, padding, divisor_override=1)[0]

    evidence, counts = band.summed(stripes.evidence), band.counts
    # One imagined coefficient of plain tissue steadies the windows that hold few real ones.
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
    """`stages` steps of V2's ADMM, each with its own weights, under a soft and learned mask.

    Every weight is a factor that starts at 1, so untrained it equals `stages` steps of V2.

    Args:
        width: That of the soft mask's hidden layers.
        **settings: Those of V2, but for `tolerance` and `iterations`.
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
