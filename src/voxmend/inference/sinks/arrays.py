"""Results in memory: a whole volume, or only the parts that are read."""

from collections.abc import Iterator

import numpy as np

from voxmend.inference.account import announce, messages_about
from voxmend.inference.executor import Executor, Sink
from voxmend.inference.planning.volumes import PlannedVolume
from voxmend.inference.tasks import Result, Task
from voxmend.intensity.regions import overlap, within
from voxmend.io.arrays import LazyArray, Region, extent, whole


class ArraySink(Sink):
    """Collects a volume, or one region of it, in `values`."""

    uses_files = False

    def __init__(self, planned: PlannedVolume, region: Region | None = None) -> None:
        self.planned, self.is_whole = planned, region is None
        self.region = region or whole(planned.volume.shape)
        self.values = np.empty(extent(self.region), planned.dtype)

    def tasks(self) -> Iterator[Task]:
        planned = self.planned
        return (
            planned.tasks(planned.volume.axes) if self.is_whole else planned.tasks_in(self.region)
        )

    def take(self, results: Iterator[Result]) -> None:
        for place, values, _ in results:
            assert values is not None
            block = tuple(place[axis] for axis in self.planned.volume.axes)
            shared = overlap(self.region, block)
            part = values.reshape(extent(block))[within(shared, block)]
            self.values[within(shared, self.region)] = part


class LazyResult(LazyArray):
    """Restores a region when it is read. Each channel is measured once, so all regions agree."""

    def __init__(self, planned: PlannedVolume, executor: Executor) -> None:
        super().__init__(planned.volume.shape, planned.dtype)
        self.planned, self.executor = planned, executor
        self._announced: set[str] = set()

    def read(self, region: Region) -> np.ndarray:
        self.executor.run(sink := ArraySink(self.planned, region))
        for channel in self.planned.measured_channels():
            if channel.name not in self._announced:
                self._announced.add(channel.name)
                announce(messages_about(channel, self.planned.request.followed is not None))
        return sink.values
