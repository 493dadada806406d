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
"""In cycles per pixel. A pattern with a period below 40 pixels along its length is not a stripe."""
_FLANK = 3
"""A box is compared with what lies beside it, out to this many times its height."""
_EDGES = sorted({round(COLUMNS ** (step / 40)) for step in range(41)})


def is_testable(grid: Frequencies) -> Tensor:
    """Return a mask of the coefficients that can be tested for stripes, each counted once."""
    return grid.is_distinct & (grid.radius > _lowest(grid))


def _lowest(grid: Frequencies) -> float:
    """Return the lowest frequency that is tested, in cycles per pixel.

    Lower frequencies hold the specimen's shading, and their annuli have too few coefficients.
    """
    return _LOWEST_BINS / min(grid.height, grid.width)


@dataclass(frozen=True)
class Box:
    """A rectangle of a `Band`: its first `rows` rows, from column `start` up to `stop`."""

    rows: int
    start: int
    stop: int

    def widened(self, factor: float) -> "Box":
        rows = math.ceil(factor * (self.rows - 0.5) + 0.5)
        return replace(
            self, rows=rows, start=math.ceil(self.start / factor), stop=round(self.stop * factor)
        )


class Band:
    """The part of a spectrum where stripes at one angle lie, as a table of cells.

    The coefficients are summed into the cells, so the spectrum need not be rotated. A row is one
    bin of |frequency along the stripes|. A column is 1/256 of a cycle per pixel of |frequency
    across them|. Because of the absolute values, every box is symmetric about the origin of the
    spectrum.
    """

    def __init__(self, grid: Frequencies, angle: float) -> None:
        self.grid, self.angle = grid, angle
        self.row_height = grid.bin_along(angle)
        self.tallest = math.ceil(_HIGHEST_ALONG / self.row_height)
        self.rows = _FLANK * self.tallest + 1
        self.members, self.cells = self._locate(grid)
        self.counts = self.summed(torch.ones_like(grid.radius))

    def _locate(self, grid: Frequencies) -> tuple[tuple[Tensor, ...], Tensor]:
        """Return the indices of the coefficients that lie in the band, and the cell of each."""
        row = grid.symmetrised(grid.along(self.angle).abs() / self.row_height).round()
        members = ((row < self.rows) & (grid.radius > _lowest(self.grid))).nonzero(as_tuple=True)
        column = grid.symmetrised(grid.across(self.angle).abs())[members] * COLUMNS_PER_CYCLE
        return members, row[members].long() * COLUMNS + column.long()

    def summed(self, spectrum: Tensor) -> Tensor:
        """Return the sum of the distinct coefficients in each cell, with shape (rows, COLUMNS)."""
        values = (spectrum[self.members] * self.grid.is_distinct[self.members]).to(self.grid.dtype)
        return (
            torch.bincount(self.cells, values, self.rows * COLUMNS)
            .view(self.rows, COLUMNS)
            .to(values)
        )

    def spread(self, table: Tensor, grid: Frequencies) -> Tensor:
        """Return a spectrum on `grid` with each cell's value at its coefficients, else zero."""
        members, cells = (self.members, self.cells) if grid == self.grid else self._locate(grid)
        return table.new_zeros(grid.radius.shape).index_put(members, table.flatten()[cells])

    def table_of(self, box: Box) -> Tensor:
        """Return a mask of the cells that lie in the box."""
        table = torch.zeros_like(self.counts, dtype=torch.bool)
        table[: box.rows, box.start : box.stop] = True
        return table

    def inside(self, box: Box, grid: Frequencies | None = None) -> Tensor:
        """Return a mask of the coefficients that lie in the box."""
        return self.spread(self.table_of(box), grid or self.grid)

    def likeliest_box(self, outliers: Tensor, significance: float) -> tuple[Box, float]:
        """Return the box whose outliers are least likely by chance (Eqs. 5 and 6), and its score.

        Oriented tissue also causes outliers, but in a broad wedge. The score therefore compares the
        box with the rate of outliers beside it, if that is higher than the rate in the whole slice.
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
    """Return the sum over every box, indexed by (last row, first edge, second edge)."""
    running = functional.pad(table.cumsum(0).cumsum(1), (1, 0))[:, edges]
    return (running[:, None, :] - running[:, :, None]).clamp(min=0)
