"""Refusing early if a method that needs whole slices would run out of memory."""

import math
import sys
import time
import tracemalloc
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from voxmend.errors import VoxmendError, dimensions
from voxmend.messages import listening
from voxmend.restorer import Restorer

_MOST_BYTES_PER_VOXEL = 4096
"""No method needs this much. If a tile fits even at this rate, its memory use is not measured."""
_TRIAL_SIDES, _TRIAL_SECONDS = (1408, 1792), 3.0
"""The test tiles are this large because some methods use more memory per voxel in small images."""


def require_memory(restorer: Restorer, shape: Sequence[int]) -> None:
    """Raise an error if the Restorer needs more memory for a (Z, Y, X) tile than is free.

    An operating system seldom refuses memory. Instead it swaps, or kills the process without a
    message. So the memory use is measured on two smaller tiles, and extrapolated to the real size.
    """
    free, voxels = free_memory(), math.prod(shape)
    if voxels * _MOST_BYTES_PER_VOXEL < free or shape[1] * shape[2] < 2 * _TRIAL_SIDES[1] ** 2:
        return
    tiles = [(shape[0], side, side) for side in _TRIAL_SIDES]
    _trial(restorer, (shape[0], 256, 256))  # A warm-up, so that imports and caches do not count.
    large, operations = _trial(restorer, tiles[1])
    small, _ = _trial(restorer, tiles[0], operations)
    per_pixel = (large - small) / (_TRIAL_SIDES[1] ** 2 - _TRIAL_SIDES[0] ** 2)
    if (needed := per_pixel * shape[1] * shape[2]) > free:
        raise VoxmendError(
            f"This method must see {dimensions(shape)} voxels at once, and needs about "
            f"{needed / 1e9:,.1f} GB for that, but {free / 1e9:,.1f} GB of memory are free. Crop "
            "the image, or use a method that works in tiles, such as auto."
        )


def free_memory() -> float:
    """Return the bytes that this process can still take, within any limit of its job or shell."""
    free, process = psutil.virtual_memory().available, psutil.Process()
    if sys.platform != "linux":
        return free
    used, limit = process.memory_info(), process.rlimit(psutil.RLIMIT_AS)[0]
    room = [free, *([limit - used.vms] if limit > 0 else [])]
    with suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition(":")[2].strip("/\n"))
        for level in (group, *group.parents):  # SLURM and containers set their limits there.
            with suppress(OSError, ValueError):
                room.append(int(Path("/sys/fs/cgroup", level, "memory.max").read_text()) - used.rss)
    return min(room)


class _TimeIsUpError(Exception):
    pass


class TensorMemory(TorchDispatchMode):
    """Counts the bytes of the tensors that were created in its `with` block and still exist.

    Args:
        check: Function that is called with that count after each operation. It may raise.

    Attributes:
        peak: The highest count so far.
    """

    def __init__(self, check: Callable[[int], object] = lambda held: None) -> None:
        super().__init__()
        self.check, self.held, self.peak = check, 0, 0
        self._known: weakref.WeakSet[torch.UntypedStorage] = weakref.WeakSet()

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **kwargs or {})
        for tensor in tree_leaves(result):
            if (
                isinstance(tensor, Tensor)
                and (storage := tensor.untyped_storage()) not in self._known
            ):
                self._known.add(storage)
                self.held += storage.nbytes()
                weakref.finalize(storage, self._release, storage.nbytes())
        self.peak = max(self.peak, self.held)
        self.check(self.held)
        return result

    def _release(self, size: int) -> None:
        self.held -= size


def _trial(
    restorer: Restorer, shape: tuple[int, int, int], most: float = math.inf
) -> tuple[int, int]:
    """Run a Restorer on a test tile, and return its peak bytes and its number of operations.

    The run stops after `most` tensor operations, or after a few seconds. That is enough, because an
    iterative method reaches its peak early.
    """
    end, operations = time.process_time() + _TRIAL_SECONDS * torch.get_num_threads(), 0

    def stop_in_time(_: int) -> None:
        nonlocal operations
        operations += 1
        if operations >= most or time.process_time() > end:
            raise _TimeIsUpError

    tile, was_tracing = (
        _striped_noise(shape, getattr(restorer, "angle", None) or 0),
        tracemalloc.is_tracing(),
    )
    tracemalloc.start()
    tracemalloc.reset_peak()
    before, tensors = tracemalloc.get_traced_memory()[0], TensorMemory(stop_in_time)
    try:
        with (
            suppress(_TimeIsUpError),
            listening(lambda _: None, pass_on=False),
            torch.no_grad(),
            tensors,
        ):
            restorer.restore(tile.clone())
        return max(tensors.peak, tracemalloc.get_traced_memory()[1] - before), operations
    finally:
        if not was_tracing:
            tracemalloc.stop()


def _striped_noise(shape: tuple[int, int, int], angle: float) -> Tensor:
    """Return a test tile with noise and stripes, so that a destriping method also has work."""
    generator, side, turn = torch.Generator().manual_seed(0), shape[1], math.radians(angle)
    across = torch.arange(side) * math.cos(turn) - torch.arange(side)[:, None] * math.sin(turn)
    stripes = torch.rand(4 * side, generator=generator)[(across / 2).round().long()]
    return 0.5 * stripes + 0.3 * torch.rand(1, 1, *shape, generator=generator)
