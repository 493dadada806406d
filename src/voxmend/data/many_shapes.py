"""Training batches whose patches have another shape from one batch to the next."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from voxmend.data.loaders import Streams
from voxmend.data.modules import PairedPatches
from voxmend.data.placement import Shape
from voxmend.data.sources import Augment, Batch, Simulated, Turn
from voxmend.data.specimen import Specimen
from voxmend.errors import VoxmendError


class PatchesOfManyShapes(PairedPatches):
    """Serve pairs with simulated damage, in a shape that is drawn for each training batch.

    A batch always has about as many voxels as `batch_size` patches of the shape `patch`. Many
    small, unrelated patches teach a destriper faster than a few stacks do, but it must also see
    stacks and wide slices.

    Args:
        *arguments: As for `PairedPatches`.
        shapes: The (Z, Y, X) shapes to draw from. None may be larger than `patch`.
        **options: As for `PairedPatches`.
    """

    def __init__(self, *arguments: Any, shapes: Sequence[Sequence[int]], **options: Any) -> None:
        self.shapes = [(z, y, x) for z, y, x in shapes]
        super().__init__(*arguments, **options)

    def streams(self, specimens: Sequence[Specimen]) -> Streams:
        usable = self._usable(specimens, ["clean"])
        source = _ManyShapes(usable, self.degradation, self.scaling, self.vary)
        source.patches = self.shapes
        return [(source, {"noisy": "noisy", "clean": "clean"})]


class _ManyShapes(Simulated):
    patches: Sequence[Shape]

    def cut(
        self, rng: np.random.Generator, patch: Shape, count: int, augment: Augment, turn: Turn
    ) -> Batch:
        if turn.step is None:  # Validation keeps one shape.
            return super().cut(rng, patch, count, augment, turn)
        shape = self.patches[rng.integers(len(self.patches))]
        if np.greater(shape, patch).any():
            raise VoxmendError(f"The shape {list(shape)} is larger than the patch, {list(patch)}.")
        count = round(count * math.prod(patch) / math.prod(shape))
        return super().cut(rng, shape, count, augment, turn)
