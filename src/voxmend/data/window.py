"""Training on more data than memory holds.

Decoding a chunk of a file for one patch takes far longer than training on that patch. So patches
come from a window that slides over an endless, seeded sequence of large pieces. Which pieces it
holds depends only on the training step, so batches stay reproducible.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from voxmend.data.pieces import Piece, random_piece
from voxmend.data.placement import Shape
from voxmend.diagnosis.specimen.screening import Screened

WINDOW_BYTES = 2**29
_CELL, _MOST_VOXELS = (16, 1024, 1024), 2**25
_FIRST_VOXELS, _VOXELS_A_STEP = 2**26, 2**17
"""The voxels in the window at step 0, and the least number that it takes in at each step."""


@dataclass
class Window:
    """A cache of decoded pieces that slides along a random sequence as the training goes on.

    Attributes:
        patch: The largest size of a patch along each axis.
        seed: The seed of the sequence of pieces.
    """

    specimens: Sequence[Mapping[str, Screened]]
    chances: np.ndarray
    patch: Shape
    seed: Sequence[int]
    held: dict[int, tuple[int, Piece]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.shapes = [next(iter(each.values())).stack.shape for each in self.specimens]
        cell, patch = np.maximum(_CELL, self.patch), np.array(self.patch)
        while self._voxels(cell + patch) > _MOST_VOXELS and any(cell[1:] >= 2 * patch[1:]):
            cell[1:] = np.maximum(cell[1:] // 2, patch[1:])
        self.cell, self.voxels = cell.tolist(), self._voxels(cell + patch)
        each = 1 + sum(stack.stack.dtype.itemsize for stack in self.specimens[0].values())
        self.length = max(2, int(WINDOW_BYTES / each / self.voxels))

    def _voxels(self, shape: np.ndarray) -> float:
        """Return the mean number of voxels in a piece of this shape."""
        return float(self.chances @ [math.prod(np.minimum(shape, each)) for each in self.shapes])

    def draw(self, rng: np.random.Generator, step: int, voxels_a_step: int) -> tuple[int, Piece]:
        """Return a specimen's index and a random piece of it from the window at this step."""
        taken = _FIRST_VOXELS + step * max(voxels_a_step, _VOXELS_A_STEP)
        stop = max(2, math.ceil(taken / self.voxels))
        numbers = range(max(0, stop - self.length), stop)
        for number in self.held.keys() - numbers:
            del self.held[number]
        if (number := int(rng.integers(numbers.start, numbers.stop))) not in self.held:
            own = np.random.default_rng([*self.seed, number])
            self.held[number] = random_piece(
                own, self.specimens, self.chances, self.patch, self.cell
            )
        return self.held[number]
