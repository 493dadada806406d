"""The loop over blocks: restore those that an output still lacks, and pass them to it."""

import itertools
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any, TypeVar

import torch

from voxmend.diagnosis.specimen.voxel_kinds import Kind
from voxmend.inference.background import consume_in_background
from voxmend.inference.tasks import Place, Result, Task
from voxmend.io.arrays import extent

Value = TypeVar("Value")


class Sink(ABC):
    """A destination for restored blocks, such as an array or a file. It chooses the blocks.

    Attributes:
        uses_files: If True, reading and writing run in other threads while blocks are restored.
    """

    uses_files = True

    @abstractmethod
    def tasks(self) -> Iterator[Task]:
        """Yield a task for each block of the output, in the order in which results are needed."""

    def lacks(self, place: Place) -> bool:
        """Return False for a block that an earlier run has finished."""
        return True

    @abstractmethod
    def take(self, results: Iterator[Result]) -> None:
        """Store the restored blocks."""

    def finish(self, executor: "Executor") -> None:  # noqa: B027
        """Finish the output after every block has been stored."""


class Executor:
    """Restores blocks in this process. `DaskExecutor` does the same on a cluster.

    Args:
        device: Where the methods run.
        on_progress: Function that is called with the voxel count of each finished or skipped block.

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
        """Restore the blocks that the sink lacks, and hand them to it."""
        read_ahead = sink.uses_files or self.device.type != "cpu"
        with closing(self.restored(self._missing_tasks(sink), read_ahead)) as results:
            if sink.uses_files:
                consume_in_background(self._with_progress(results), sink.take)
            else:
                sink.take(self._with_progress(results))
        sink.finish(self)

    def skip(self, voxels: int) -> None:
        self.skipped += voxels
        self.on_progress(voxels)

    def restored(self, tasks: Iterable[Task], read_ahead: bool) -> Generator[Result, None, None]:
        """Yield the result of each task, lazily and in order."""
        with ThreadPoolExecutor(1, "voxmend-reader") as reader:
            for task, following in itertools.pairwise(itertools.chain(tasks, [None])):
                assert task is not None
                for each in filter(None, (task, following) if read_ahead else ()):
                    each.step.prefetch(each.block, reader)
                yield Result(task.place, *task.step.finish(task.block, task.store, self.device))

    def each(self, function: Callable[[Any], Value], items: Iterable[Any]) -> Iterator[Value]:
        """Like `map`, for work that needs no Restorer, such as building a Zarr pyramid."""
        return map(function, items)

    def _missing_tasks(self, sink: Sink) -> Iterator[Task]:
        for task in sink.tasks():
            if sink.lacks(task.place):
                yield task
            else:
                self.skip(math.prod(extent(task.block.core)))

    def _with_progress(self, results: Iterable[Result]) -> Iterator[Result]:
        for result in results:
            self.kinds.update(result.kinds)
            self.on_progress(result.kinds.total())
            yield result
