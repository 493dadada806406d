"""One block of work, and its result. Plans give tasks, executors run them, sinks take results."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from voxmend.diagnosis.specimen.voxel_kinds import Kind
from voxmend.inference.steps import ReadyStep
from voxmend.inference.tiling import Block

Place = dict[str, slice]
"""Where a block's core lies in its volume, by axis. It always has Z, Y and X."""


class Task(NamedTuple):
    """A block of one stack, and the last step for that stack.

    Attributes:
        position: The stack's channel and time point.
        store: If given, it writes the result where it was computed, such as on a Dask worker.
    """

    step: ReadyStep
    block: Block
    position: dict[str, int]
    store: Callable[[np.ndarray], object] | None = None

    @property
    def place(self) -> Place:
        others = {axis: slice(index, index + 1) for axis, index in self.position.items()}
        return dict(zip("ZYX", self.block.core, strict=True)) | others


class Result(NamedTuple):
    """A restored block.

    Attributes:
        values: The block's core, of shape (Z, Y, X), in the output's dtype. None if the task has
            already stored it.
        kinds: How many of its voxels are specimen, border and so on.
    """

    place: Place
    values: np.ndarray | None
    kinds: Counter[Kind]
