"""The strip of a spectrum in which stripes at one angle can lie, and the boxes within it."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn import functional

from voxmend.solvers.stripes.binomial import surprise
from voxmend.solvers.stripes.spectrum import Frequencies

COLUMNS_PER_CYCLE = 256
COLUMNS = math.ceil(COLUMNS_PER_CYCLE * math.sqrt(0.5)) + 1

_LOWEST_BINS = 2.5
_HIGHEST_ALONG = 0.025
"""What changes along its length in fewer than 40 pixels is no stripe."""
_FLANK = 3
"""A box is compared with what lies beside it, out to this many times its height."""
_EDGES = sorted({round(COLUMNS ** (step / 40)) for step in range(41)})


def is_testable(grid: Frequencies) -> Tensor:
    return grid.is_distinct & (grid.radius > _lowest(grid))


def _lowest(grid: Frequencies) -> float:
    """Lower frequencies hold the specimen's shading, and are too few to an annulus to judge."""
    return _LOWEST_BINS / min(grid.height, grid.width)


@dataclass(frozen=True)
class Box:
    """The band's first `rows` rows, from column `start` up to `stop`."""

    rows: int
    start: int
    stop: int

    def widened(self, factor: float) -> "Box":
        rows = math.ceil(factor * (self.rows - 0.5) + 0.5)
        return replace(
            self, rows=rows, start=math.ceil(self.start / factor), stop=round(self.stop * factor)
        )


class Band:
    """A table of cells, to which the spectrum is summed so that it need not be rotated.

    A row is one bin of |frequency along the stripes|, and a column 1/256 of a cycle per pixel of
    |frequency across them|. Taking magnitudes makes every box point-symmetric.
    """

    def __init__(self, grid: Frequencies, angle: float) -> None:
        self.grid, self.angle = grid, angle
        self.row_height = grid.bin_along(angle)
        self.tallest = math.ceil(_HIGHEST_ALONG / self.row_height)
        self.rows = _FLANK * self.tallest + 1
        self.members, self.cells = self._locate(grid)
        self.counts = self.summed(torch.ones_like(grid.radius))

    def _locate(self, grid: Frequencies) -> tuple[tuple[Tensor, ...], Tensor]:
        """The indices of the coefficients that lie in the band, and the cell of each."""
        row = grid.symmetrised(grid.along(self.angle).abs() / self.row_height).round()
        members = ((row < self.rows) & (grid.radius > _lowest(self.grid))).nonzero(as_tuple=True)
        column = grid.symmetrised(grid.across(self.angle).abs())[members] * COLUMNS_PER_CYCLE
        return members, row[members].long() * COLUMNS + column.long()

    def summed(self, spectrum: Tensor) -> Tensor:
        """The (rows, COLUMNS) sums of a spectrum's distinct coefficients."""
        values = (spectrum[self.members] * self.grid.is_distinct[self.members]).to(self.grid.dtype)
        return (
            torch.bincount(self.cells, values, self.rows * COLUMNS)
            .view(self.rows, COLUMNS)
            .to(values)
        )

    def spread(self, table: Tensor, grid: Frequencies) -> Tensor:
        """A spectrum of any size with each cell's value at its coefficients, and zero elsewhere."""
        members, cells = (self.members, self.cells) if grid == self.grid else self._locate(grid)
        return table.new_zeros(grid.radius.shape).index_put(members, table.flatten()[cells])

    def table_of(self, box: Box) -> Tensor:
        table = torch.zeros_like(self.counts, dtype=torch.bool)
        table[: box.rows, box.start : box.stop] = True
        return table

    def inside(self, box: Box, grid: Frequencies | None = None) -> Tensor:
        return self.spread(self.table_of(box), grid or self.grid)

    def likeliest_box(self, outliers: Tensor, significance: float) -> tuple[Box, float]:
        """The box whose outliers are most surprising (Eqs. 5 and 6), and its score.

        Oriented tissue also has outliers, but in a broad wedge. So the score judges the box by the
        rate of outliers beside it, where that is above the slice's.
        """
        edges = torch.tensor(_EDGES, device=outliers.device)
        hits, trials = (_box_sums(table, edges) for table in (self.summed(outliers), self.counts))
        chance = outliers.to(hits.dtype).mean().clamp(min=significance)
        scores = surprise(hits[: self.tallest], trials[: self.tallest], chance)
        last, first_edge, second_edge = map(int, torch.unravel_index(scores.argmax(), scores.shape))
        hits, trials = hits[:, first_edge, second_edge], trials[:, first_edge, second_edge]
        outer = _FLANK * (last + 1)
        beside = (hits[outer] - hits[last]) / (trials[outer] - trials[last]).clamp(min=1)
        score = surprise(hits[last], trials[last], torch.maximum(chance, beside))
        return Box(last + 1, _EDGES[first_edge], _EDGES[second_edge]), float(score)


def _box_sums(table: Tensor, edges: Tensor) -> Tensor:
    """(last row, first edge, second edge): the sum over that box, or 0 if it is empty."""
    running = functional.pad(table.cumsum(0).cumsum(1), (1, 0))[:, edges]
    return (running[:, None, :] - running[:, :, None]).clamp(min=0)
