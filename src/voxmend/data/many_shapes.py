"""Training batches whose patches have another shape from one batch to the next."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from voxmend.data.loaders import Streams
from voxmend.data.modules import PairedPatches
from voxmend.data.placement import Shape, fits
from voxmend.data.sources import Augment, Batch, Simulated, Turn
from voxmend.data.specimen import Specimen
from voxmend.errors import VoxmendError, dimensions


class PatchesOfManyShapes(PairedPatches):
    """Serve pairs with simulated damage, in a shape that is drawn for each training batch.

    A batch always has about as many voxels as `batch_size` patches of the shape `patch`. Many
    small, unrelated patches teach a destriper faster than a few stacks do, but it must also see
    stacks and wide slices.

    Args:
        *arguments: As for `PairedPatches`.
        shapes: The (Z, Y, X) shapes to draw from. None may be larger than `patch`.
        **options: As for `PairedPatches`.

    Example:
        >>> from voxmend import Scaling
        >>> from voxmend.data import PatchesOfManyShapes, em_phantoms
        >>> from voxmend.simulate import GaussianNoise
        >>> splits = em_phantoms(shape=(2, 32, 32), counts=(1, 0, 0))
        >>> usual = splits, GaussianNoise(sigma=10), Scaling(), (2, 32, 32), 1, 100
        >>> data = PatchesOfManyShapes(*usual, shapes=[(1, 16, 32)])
        >>> next(iter(data.train_dataloader()))["noisy"].shape
        torch.Size([4, 1, 1, 16, 32])
    """

    def __init__(self, *arguments: Any, shapes: Sequence[Sequence[int]], **options: Any) -> None:
        self.shapes = shapes
        super().__init__(*arguments, **options)
        if not shapes or not all(
            len(each) == 3 and min(each) > 0 and fits(each, self.patch) for each in shapes
        ):
            raise VoxmendError(
                f"shapes must list (Z, Y, X) sizes, and each must fit into the patch of "
                f"{dimensions(self.patch)}."
            )

    def streams(self, specimens: Sequence[Specimen]) -> Streams:
        usable = self._usable(specimens, ["clean"])
        source = _ManyShapes(usable, self.degradation, self.scaling, self.vary)
        source.patches = self.shapes
        return [(source, {"noisy": "noisy", "clean": "clean"})]


class _ManyShapes(Simulated):
    """The training source of `PatchesOfManyShapes`, which sets `patches`."""

    patches: Sequence[Shape]

    def cut(
        self, rng: np.random.Generator, patch: Shape, count: int, augment: Augment, turn: Turn
    ) -> Batch:
        shape = self.patches[int(rng.integers(len(self.patches)))]
        count = round(count * math.prod(patch) / math.prod(shape))
        return super().cut(rng, shape, count, augment, turn)
