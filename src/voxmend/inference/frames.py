"""A volume as a stream of 2D frames, which is how every format is written."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from voxmend.io.arrays import Array
from voxmend.io.volume import Volume

Process = Callable[[Array], Iterator[np.ndarray]]
"""Turns a (Z, Y, X) stack into its output slices, in order and in the stack's own dtype."""


def unchanged(stack: Array) -> Iterator[np.ndarray]:
    return (stack[z] for z in range(stack.shape[0]))


class Frames:
    """The processed slices of a volume, in whichever order of axes a format needs."""

    def __init__(self, volume: Volume, process: Process = unchanged) -> None:
        self.volume, self.process = volume, process

    def in_order(self, axes: str) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
        """Yield (index along the axes ahead of Y, frame). Axes behind X are part of a frame."""
        sizes = self.volume.sizes
        ahead, behind = axes.split("YX")
        frame_shape = [sizes[axis] for axis in "YX" + behind]
        running: dict[tuple[int, ...], Iterator[np.ndarray]] = {}

        def next_slice(place: tuple[int, ...]) -> np.ndarray:
            position = dict(zip(ahead + behind, place, strict=True))
            z = position.pop("Z", 0)
            key = tuple(position.values())
            if z == 0:
                running[key] = self.process(self.volume.stack(**position))
            is_last = z == sizes.get("Z", 1) - 1
            return next(running.pop(key) if is_last else running[key])

        for index in np.ndindex(*(sizes[axis] for axis in ahead)):
            slices = [next_slice(index + colour) for colour in np.ndindex(*frame_shape[2:])]
            yield index, np.stack(slices, axis=-1).reshape(frame_shape)

    def __iter__(self) -> Iterator[np.ndarray]:
        return (frame for _, frame in self.in_order(self.volume.axes))

    def fill(self, target: Any, axes: str = "") -> None:
        """Assign every frame to its place in a numpy, h5py or Zarr array."""
        for index, frame in self.in_order(axes or self.volume.axes):
            target[index] = frame
