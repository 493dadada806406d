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

_BYTES_PER_VOXEL = 1024
"""A first guess: four layers of 64 channels. A network that needs more is found out by trying."""
_UNKNOWN_MEMORY = 2**32


@dataclass
class BatchBudget:
    """How many voxels a device is given at once.

    Attributes:
        limit: The voxels that are tried at once since memory last ran out.
    """

    limit: float = math.inf

    def work_through(
        self,
        tiles: Iterable[Tile],
        work: Callable[[list[Tile]], None],
        context: Context,
        device: torch.device,
    ) -> None:
        """Call `work` on batches of like tiles. A CPU gets one at a time, which suits its cache."""
        is_cpu = device.type == "cpu"
        fitting = math.inf if is_cpu else memory_of(device) / _BYTES_PER_VOXEL
        waiting = deque(tiles if is_cpu else sorted(tiles, key=_likeness))
        while waiting:
            batch, room = [first := waiting.popleft()], min(fitting, self.limit)
            if _voxels(first) > room and (halves := first.halves(context)):
                waiting.extendleft(reversed(halves))
                continue
            most = 1 if is_cpu else room // _voxels(first)
            while waiting and len(batch) < most and _likeness(waiting[0]) == _likeness(first):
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
        self.limit = len(batch) * _voxels(batch[0]) / 2


def memory_of(device: torch.device) -> int:
    """The bytes that this process could use on an accelerator."""
    backend = getattr(torch, device.type, None)
    if not (backend and backend.is_available()):
        return _UNKNOWN_MEMORY
    if hasattr(backend, "mem_get_info"):
        return backend.mem_get_info(device)[0] + backend.memory_reserved(device)
    return backend.recommended_max_memory() if device.type == "mps" else _UNKNOWN_MEMORY


def _fits(work: Callable[[list[Tile]], None], batch: list[Tile]) -> bool:
    """The error is not passed on, since its traceback would hold on to the memory."""
    try:
        work(batch)
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
        return False
    return True


def _voxels(tile: Tile) -> int:
    return math.prod(extent(tile.seen))


def _likeness(tile: Tile) -> list[tuple[int, ...]]:
    return [
        (span.seen.stop - span.seen.start, span.kept.start, span.kept.stop, *span.ends)
        for span in tile
    ]
