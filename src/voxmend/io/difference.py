"""The difference between two volumes, read lazily."""

from dataclasses import replace

import numpy as np

from voxmend.io.arrays import LazyArray, Region, extent
from voxmend.io.volume import Source, Volume


def difference(original: Volume, written: Volume) -> Volume:
    """Return `original` minus `written` as a lazy float32 volume, with the original's geometry."""
    array, history = _Difference(original, written), written.history
    # Drop the source's metadata, whose display range and value calibration do not fit a difference.
    return replace(
        original,
        array=array,
        white_is_zero=False,
        history=history,
        value_scale={},
        source=Source(original.source.files),
    )


class _Difference(LazyArray):
    """The lazy difference of two volumes.

    The written file may have reordered or renamed the axes, and added or dropped some of size one.
    """

    def __init__(self, original: Volume, written: Volume) -> None:
        super().__init__(original.shape, np.float32)
        self.original, self.written = original, written
        own, other = ([a for a, n in each.sizes.items() if n > 1] for each in (original, written))
        renamed = iter(axis for axis in own if axis not in other)
        self.places = {
            axis: original.axes.index(axis if axis in own else next(renamed)) for axis in other
        }

    def read(self, region: Region) -> np.ndarray:
        key = [region[self.places[a]] if a in self.places else 0 for a in self.written.axes]
        written = self.written.array[tuple(key)].transpose(np.argsort(list(self.places.values())))
        exact = np.subtract(
            self.original.array[region], written.reshape(extent(region)), dtype=float
        )
        return exact.astype(np.float32)
