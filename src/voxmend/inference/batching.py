"""Giving a device as many voxels at once as its memory allows."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import torch

from voxmend.errors import VoxmendError, dimensions
from voxmend.inference.devices import is_out_of_memory
from voxmend.inference.tiling import Tile
from voxmend.io.arrays import extent
from voxmend.messages import tell
from voxmend.restorer import Context

_BATCH_VOXELS = 2**23
"""Small tiles are joined into batches of this size, which is enough to keep an accelerator busy."""


@dataclass
class BatchBudget:
    """The number of voxels that a device is given at once. It shrinks when memory runs out.

    Attributes:
        limit: The most voxels to try at once. It is infinite until memory first runs out.
        was_checked: Whether the CPU's memory is known to suffice for a tile that cannot be halved.
    """

    limit: float = math.inf
    was_checked: bool = False

    def work_through(
        self,
        tiles: Iterable[Tile],
        work: Callable[[list[Tile]], None],
        context: Context,
        device: torch.device,
    ) -> None:
        """Call `work` on batches of tiles of equal shape.

        A CPU gets one tile at a time, which suits its cache.
        """
        is_cpu = device.type == "cpu"
        waiting = deque(tiles if is_cpu else sorted(tiles, key=_batch_key))
        while waiting:
            batch = [first := waiting.popleft()]
            if _voxels(first) > self.limit and (halves := first.halves(context)):
                waiting.extendleft(reversed(halves))
                continue
            most = 1 if is_cpu else min(self.limit, _BATCH_VOXELS) // _voxels(first)
            while waiting and len(batch) < most and _batch_key(waiting[0]) == _batch_key(first):
                batch.append(waiting.popleft())
            if not _fits(work, batch):
                self._shrink(batch, context, device)
                waiting.extendleft(reversed(batch))

    def _shrink(self, batch: list[Tile], context: Context, device: torch.device) -> None:
        if len(batch) == 1 and not batch[0].halves(context):
            advice = "Crop the image" + ("." if device.type == "cpu" else ", or use --device cpu.")
            raise VoxmendError(
                f"{device} has too little memory for {dimensions(extent(batch[0].seen))} voxels, "
                f"the fewest that this method can work on. {advice}"
            )
        if self.limit == math.inf:
            tell(f"{device} ran out of memory. Going on with smaller tiles.")
        # Each half of a tile has its own halo, so it has more than half of the tile's voxels.
        halves = batch[0].halves(context) if len(batch) == 1 else []
        self.limit = max(map(_voxels, halves), default=len(batch) * _voxels(batch[0]) / 2)


def _fits(work: Callable[[list[Tile]], None], batch: list[Tile]) -> bool:
    """Run `work` on a batch, and return False if the device runs out of memory.

    The error is not raised again, because its traceback would keep the memory in use.
    """
    try:
        work(batch)
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
        return False
    return True


def _voxels(tile: Tile) -> int:
    return math.prod(extent(tile.seen))


def _batch_key(tile: Tile) -> list[tuple[int, ...]]:
    return [
        (span.seen.stop - span.seen.start, span.kept.start, span.kept.stop, *span.ends)
        for span in tile
    ]
