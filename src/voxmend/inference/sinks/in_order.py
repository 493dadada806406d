"""Results that are written frame after frame: one file, or one file for each slice."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from voxmend.inference.executor import Sink
from voxmend.inference.planning.volumes import PlannedVolume
from voxmend.inference.tasks import Place, Result, Task
from voxmend.io import Volume
from voxmend.io.formats.slices import grouped
from voxmend.io.location import PathLike
from voxmend.io.storage import Storage
from voxmend.io.writing import layout, write_frames


class FileSink(Sink):
    """Writes one output from start to end, with the metadata and the history of `volume`."""

    def __init__(
        self,
        planned: PlannedVolume,
        volume: Volume,
        target: PathLike,
        storage: Storage,
        overwrite: bool,
    ) -> None:
        self.planned, self.volume, self.target = planned, volume, target
        self.storage, self.overwrite = storage, overwrite
        self.axes = layout(target, volume, storage)

    def tasks(self) -> Iterator[Task]:
        return self.planned.tasks(self.axes)

    def take(self, results: Iterator[Result]) -> None:
        frames = frames_of(results, self.volume, self.axes)
        write_frames(self.target, self.volume, frames, self.storage, self.overwrite)


class SlicesSink(Sink):
    """Writes one file for each index of a volume's first axis.

    Args:
        planned: The stack and its Plan.
        due: The indices whose files are missing, in rising order.
        write: Function that is called with each of those indices and its restored values.
    """

    def __init__(
        self, planned: PlannedVolume, due: Sequence[int], write: Callable[[int, np.ndarray], object]
    ) -> None:
        self.planned, self.due, self.write = planned, due, write
        self.axes, self._is_due = planned.volume.axes, set(due)

    def tasks(self) -> Iterator[Task]:
        return self.planned.tasks(self.axes)

    def lacks(self, place: Place) -> bool:
        along = place[self.axes[0]]
        return not self._is_due.isdisjoint(range(along.start, along.stop))

    def take(self, results: Iterator[Result]) -> None:
        volume = self.planned.volume
        frames = frames_of(results, volume, self.axes, self.due)
        for index, values in zip(self.due, grouped(volume, frames, self.axes[0]), strict=True):
            self.write(index, values)


def frames_of(
    results: Iterator[Result], volume: Volume, axes: str, first: Sequence[int] | None = None
) -> Iterator[np.ndarray]:
    """Join blocks into 2D frames, in the order of `axes`. Only unfinished slices stay in memory.

    Args:
        results: The blocks, in the order of `PlannedVolume.tasks(axes)`.
        volume: The volume that gives the sizes.
        axes: The order of the axes. An axis behind X is part of each frame.
        first: The indices along the first axis that are wanted. By default all.
    """
    ahead, behind = axes.split("YX")
    ranges: list[Iterable[int]] = [range(volume.sizes[axis]) for axis in ahead]
    if first is not None:
        ranges[0] = first
    colours = [volume.sizes[axis] for axis in behind]
    wanted = None if first is None else set(first)
    arriving = _slices(results, volume, ahead + behind)
    waiting: dict[tuple[int, ...], np.ndarray] = {}

    def slice_at(index: tuple[int, ...]) -> np.ndarray:
        while index not in waiting:
            arrived, values = next(arriving)
            if wanted is None or arrived[0] in wanted:
                waiting[arrived] = values
        return waiting.pop(index)

    for index in itertools.product(*ranges):
        planes = [slice_at(index + colour) for colour in np.ndindex(*colours)]
        yield np.stack(planes, axis=-1).reshape(*planes[0].shape, *colours) if behind else planes[0]


def _slices(
    results: Iterator[Result], volume: Volume, axes: str
) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Yield each whole (Y, X) slice with its index along `axes`, once its last block is there."""
    sides = volume.sizes["Y"], volume.sizes["X"]
    for place, values, _ in results:
        assert values is not None
        y, x = place["Y"], place["X"]
        if values.shape[1:] == sides:
            layer = values
        else:
            if y.start == x.start == 0:
                layer = np.empty((len(values), *sides), values.dtype)
            layer[:, y, x] = values
        if (y.stop, x.stop) == sides:
            for z, image in enumerate(layer, start=place["Z"].start):
                yield tuple(z if axis == "Z" else place[axis].start for axis in axes), image
