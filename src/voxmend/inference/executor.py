"""The one loop over blocks: it restores those that a sink lacks, and hands them to that sink."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import torch

from voxmend.diagnosis.specimen.voxel_kinds import Kind
from voxmend.inference.tasks import Place, Result, Task
from voxmend.io.arrays import extent

Value = TypeVar("Value")


class Sink(ABC):
    """A place for results. It chooses the blocks that are restored."""

    @abstractmethod
    def tasks(self) -> Iterator[Task]:
        """Yield the blocks that it is made of, in the order in which it wants their results."""

    def lacks(self, place: Place) -> bool:
        """Return False for a block that an earlier run has finished."""
        return True

    @abstractmethod
    def take(self, results: Iterator[Result]) -> None:
        """Store the results of the blocks that it lacks."""


class Executor:
    """Restores blocks in this process. `DaskExecutor` does the same on a cluster.

    Args:
        device: Where the methods run.
        on_progress: Is told the voxels of each block that is finished or skipped.

    Attributes:
        kinds: How many voxels of each kind have been restored.
        skipped: How many voxels an earlier run had finished.
    """

    is_local = True

    def __init__(
        self, device: torch.device, on_progress: Callable[[int], object] = lambda voxels: None
    ) -> None:
        self.device, self.on_progress = device, on_progress
        self.kinds: Counter[Kind] = Counter()
        self.skipped = 0

    def run(self, sink: Sink) -> None:
        sink.take(self._counted(self.restored(self._lacking(sink))))

    def skip(self, voxels: int) -> None:
        self.skipped += voxels
        self.on_progress(voxels)

    def restored(self, tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield the result of each task, lazily and in order."""
        for task in tasks:
            yield Result(task.place, *task.step.finish(task.block, task.store, self.device))

    def each(self, function: Callable[[Any], Value], items: Iterable[Any]) -> Iterator[Value]:
        """Like `map`, for work that needs no method, such as a Zarr store's coarser levels."""
        return map(function, items)

    def _lacking(self, sink: Sink) -> Iterator[Task]:
        for task in sink.tasks():
            if sink.lacks(task.place):
                yield task
            else:
                self.skip(math.prod(extent(task.block.core)))

    def _counted(self, results: Iterable[Result]) -> Iterator[Result]:
        for result in results:
            self.kinds.update(result.kinds)
            self.on_progress(result.kinds.total())
            yield result
