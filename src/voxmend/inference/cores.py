"""Using fewer threads while other programs take some of the CPU's cores.

torch's threads wait for each other after every operation. If one of them has to share its core, all
the others wait for it, and several threads become slower than one.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch
from cachetools import TTLCache, cached

_TRIAL_SECONDS, _VALID_SECONDS = 0.04, 10
_WORTH_HALVING = 0.9
"""The number of threads is halved if half of them reach this fraction of the full speed."""
_LEAST_VOXELS = 2**16


@contextmanager
def sharing_cores(device: torch.device | None, voxels: int) -> Iterator[Callable[[], None]]:
    """Set the fastest number of threads, and yield a function that checks it again.

    The number never exceeds torch's setting on entry. That setting is restored at the end.
    """
    most = torch.get_num_threads()
    if device != torch.device("cpu") or most == 1 or voxels < _LEAST_VOXELS:
        yield lambda: None
        return

    def adjust() -> None:
        if (best := _best_count(most)) != torch.get_num_threads():
            torch.set_num_threads(best)

    try:
        adjust()
        yield adjust
    finally:
        torch.set_num_threads(most)


@cached(TTLCache(4, _VALID_SECONDS))
def _best_count(most: int) -> int:
    count, speed = most, _speed_with(most)
    while count > 1 and (halved := _speed_with(count // 2)) > _WORTH_HALVING * speed:
        count, speed = count // 2, halved
    return count


def _speed_with(threads: int) -> float:
    """Measure the speed of a small convolution with this many threads, in values per second."""
    torch.set_num_threads(threads)
    images, weights = torch.ones(threads, 16, 64, 64), torch.ones(16, 16, 3, 3)
    torch.conv2d(images, weights)  # The first call starts the threads.
    start, done = time.perf_counter(), 0
    while (seconds := time.perf_counter() - start) < _TRIAL_SECONDS:
        done += torch.conv2d(images, weights).relu_().numel()
    return done / seconds
