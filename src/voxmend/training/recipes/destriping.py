"""Training a destriper that works on stacks, single images and images with borders."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from voxmend.data.sources import Batch
from voxmend.networks.destriping.stripe_net import relative_error
from voxmend.resampling import row_means
from voxmend.restorer import Restorer
from voxmend.training.recipe import Recipe


class Destriping(Recipe):
    """Train a destriper on pairs, with a loss that strong stripes do not dominate.

    The only loss term is `relative`: each patch's RMS error divided by its contrast.

    Args:
        restorer: The network to train.
        single_slices: Fraction of batches whose slices are shown without their neighbours.
        borders: Fraction of patches that get a blank strip at one edge, like a border or a data
            bar.
        rows: Factors by which a batch may be binned along Y. One is drawn for each batch.
        heights: The range [low, high) of a random height in rows, to which each batch is cropped
            after the binning. No crop if None.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.
    """

    def __init__(
        self,
        restorer: Restorer,
        single_slices: float = 0,
        borders: float = 0,
        rows: Sequence[int] = (1,),
        heights: Sequence[int] | None = None,
        **training: Any,
    ) -> None:
        super().__init__(restorer, **training)
        self.single_slices, self.borders = single_slices, borders
        self.rows, self.heights = rows, heights

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        striped, clean = self._with_borders(
            *self._binned_and_cropped(batch["noisy"], batch["clean"])
        )
        shown = striped
        if torch.rand(()) < self.single_slices:
            shown = striped.reshape(-1, 1, 1, *striped.shape[-2:])
        restored = self.restorer.restore(shown).reshape(striped.shape)
        return {"relative": relative_error(restored, clean, striped)}

    def _scored_items(self, batch: Batch) -> Tensor:
        """Leave out patches without stripes. They come back unchanged, with an infinite PSNR."""
        return (batch["noisy"] != batch["clean"]).flatten(1).any(1)

    def _binned_and_cropped(self, *pair: Tensor) -> list[Tensor]:
        """Bin a batch along Y by a random factor, and crop it to a random height."""
        rows = self.rows[int(torch.randint(len(self.rows), ()))]
        height = pair[0].shape[3] // rows
        if self.heights:
            height = min(height, int(torch.randint(self.heights[0], self.heights[1], ())))
        return [row_means(each[..., : rows * height, :], rows) for each in pair]

    def _with_borders(self, *pair: Tensor) -> list[Tensor]:
        """Give some patches a blank strip at one edge, the same in both images of a pair."""
        framed = [each.clone() for each in pair]
        for item, (uniform, side, share, grey) in enumerate(torch.rand(len(pair[0]), 4).tolist()):
            if uniform < self.borders:
                axis, is_far = divmod(int(4 * side), 2)
                size = pair[0].shape[3 + axis]
                width = int(0.4 * share * size)
                for each in framed:
                    strip = each[item].narrow(2 + axis, is_far * (size - width), width)
                    strip.fill_(min(1, max(0, 2 * grey - 0.8)))
        return framed
