"""A learned step on RSSM's background, at several coarse scales."""

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d

from voxmend.resampling import enlarged, mirrored
from voxmend.solvers.foreground.sparse_smooth import Parts

_HIDDEN = 16


class CoarseStep(nn.Module):
    """A learned correction of RSSM's background on a coarse grid, as in a multigrid solver.

    RSSM's own step size for the background is limited to about 1/49 by the finest detail. Haze that
    starts in the foreground would therefore stay there for many iterations. This module looks at
    the residual, the foreground and the detail of the background at several scales, and predicts a
    change of the background. Before training, that change is zero.

    Args:
        scales: How often the cells are smoothed, each time twice as widely in Y and X.
        cell: The side of a cell of the grid, in pixels.
        in_depth: Smooth along Z too.
    """

    def __init__(self, scales: int, cell: int, in_depth: bool) -> None:
        super().__init__()
        self.scales, self.cell, self.in_depth = scales, cell, in_depth
        self.reach = (scales * in_depth, *[(2**scales + 1) * cell] * 2)
        features = 3 * (scales + 1) + scales
        self.hidden = nn.Sequential(nn.Linear(features, _HIDDEN), nn.SiLU())
        self.head = nn.Linear(features + _HIDDEN, 1, bias=False)
        nn.init.zeros_(self.head.weight)

    def forward(self, observed: Tensor, parts: Parts) -> Tensor:
        """Return the change of the background, for (1, Z, Y, X) stacks in units of the noise."""
        foreground, background = parts
        maps = observed - foreground - background, foreground, foreground.square(), background
        cells = torch.cat([avg_pool2d(each, self.cell) for each in maps])
        # A thin neurite has a larger root mean square than flat haze with the same mean.
        levels = [torch.stack([*cells[:2], (cells[2] + 0.01).sqrt(), cells[3]])]
        for scale in range(self.scales):
            levels.append(self._smoothed(levels[-1], 2**scale))
        pyramid = torch.stack(levels)
        features = torch.cat([pyramid[:, :3].flatten(0, 1), pyramid[:, 3].diff(dim=0)])
        features = features.movedim(0, -1)
        change = self.head(torch.cat([features, self.hidden(features)], dim=-1))[..., 0]
        return enlarged(change[None, None], (self.cell, self.cell), observed.shape)[0]

    def _smoothed(self, cells: Tensor, gap: int) -> Tensor:
        """Filter with [1, 2, 1] / 4, whose taps are `gap` cells apart along Y and X."""
        for axis, reach in ((-1, gap), (-2, gap), (-3, 1))[: 2 + self.in_depth]:
            padded, size = mirrored(cells, axis, reach, reach), cells.shape[axis]
            sides = padded.narrow(axis, 0, size) + padded.narrow(axis, 2 * reach, size)
            cells = cells / 2 + sides / 4
        return cells
