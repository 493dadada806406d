"""Code shared by the readers whose library returns one plane at a time."""

import threading
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from voxmend.io.arrays import Stacked

_SPARE_AXES = "CEAPHQ"
"""Letters for axes of unknown meaning: first the one that ImageJ knows, then those of OME."""


def stacked(grid: Sequence[int], plane: Callable[..., np.ndarray]) -> Stacked:
    """Stack planes lazily, with a lock, because the libraries share one position in the file."""
    lock = threading.Lock()

    def locked(*place: int) -> np.ndarray:
        with lock:
            return plane(*place)

    return Stacked(grid, locked)


def axis_letters(names: Iterable[str], known: dict[str, str]) -> str:
    """Return a letter for each of a library's axes. Unknown axes get spare letters."""
    letters = [known.get(name) for name in names]
    spare = (axis for axis in _SPARE_AXES if axis not in letters)
    return "".join(letter or next(spare) for letter in letters)
