"""What the readers share whose library gives one plane at a time."""

import threading
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from voxmend.io.arrays import Stacked

_SPARE_AXES = "CEAPHQ"
"""The one that ImageJ knows comes first, then those that OME does."""


def stacked(grid: Sequence[int], plane: Callable[..., np.ndarray]) -> Stacked:
    """The libraries keep a place in their file, so only one thread at a time may read."""
    lock = threading.Lock()

    def locked(*place: int) -> np.ndarray:
        with lock:
            return plane(*place)

    return Stacked(grid, locked)


def axis_letters(names: Iterable[str], known: dict[str, str]) -> str:
    """A letter for each of a library's axes. An unknown one, such as a spectrum, gets a spare."""
    letters = [known.get(name) for name in names]
    spare = (axis for axis in _SPARE_AXES if axis not in letters)
    return "".join(letter or next(spare) for letter in letters)
