"""Finding the data bar: the strip of text that an SEM adds at the bottom or top of an image."""

import numpy as np

from voxmend.diagnosis.specimen.areas import bounding_box
from voxmend.io.arrays import Array

_MOST_ROWS, _MOST_COLUMNS = 1024, 4096
_FEWEST_LETTERED_ROWS, _ROWS_BEYOND = 5, 4
# The least fraction of background in the bar's first row, in each of its rows, and in the whole
# bar.
_FIRST_ROW, _ANY_ROW, _ALL_ROWS = 0.85, 0.3, 0.65
_SPECIMEN_ROW = 0.6
_EXACT = 0.4
"""Even after JPEG, this fraction of a bar equals its background exactly. Empty resin has noise."""


def data_bar_rows(stack: Array, slices: list[int]) -> range:
    """Return the rows of a data bar that all these slices have in the same place, or no rows."""
    _, height, width = stack.shape
    rows = min(_MOST_ROWS, height // 2)
    columns = slice(max(0, width - _MOST_COLUMNS) // 2, (width + _MOST_COLUMNS) // 2)
    for edge, step in ((slice(height - rows, height), 1), (slice(0, rows), -1)):
        bar = range(edge.start, edge.stop)[::step]
        found: set[range] = set()
        for z in slices:
            found.add(bar[_bar_at_the_foot(stack[z, edge, columns][::step])][::step])
            if not all(found):
                break
        if len(found) == 1 and all(found):
            return found.pop()
    return range(0)


def _bar_at_the_foot(image: np.ndarray) -> slice:
    """Return the rows of a data bar at the bottom of an image, or an empty slice.

    A bar begins abruptly with a uniform row, is mostly background, and has text.
    """
    none = slice(0, 0)
    if min(image.shape) < 3 * _FEWEST_LETTERED_ROWS:
        return none
    if image.dtype.kind == "f":
        image = np.nan_to_num(image, posinf=0, neginf=0)
    if not (varies := image[1:] != image[:-1]).any():
        return none
    columns = image[:, bounding_box(varies)[1]][:, :: max(1, image.shape[1] // 256)]
    plainness = _plainness(columns := columns.astype(np.float32))
    # Zeiss leaves a few rows of specimen below its bar.
    last_rough = np.flatnonzero(plainness[:-_ROWS_BEYOND] < _ANY_ROW).max(initial=0)
    stop = np.flatnonzero(plainness >= _ANY_ROW).max(initial=-1) + 1
    for start in range(max(last_rough, 3), stop):
        if plainness[start] >= _FIRST_ROW and plainness[start - 3 : start].min() < _SPECIMEN_ROW:
            is_abrupt = np.median(plainness[max(0, start - 8) : start]) < _SPECIMEN_ROW
            lettered = np.count_nonzero(plainness[start + 2 : stop] < 0.98)
            is_plain = plainness[start:stop].mean() > _ALL_ROWS
            is_drawn = (_deviations(columns[start:stop]) == 0).mean() > _EXACT
            is_bar = is_abrupt and is_plain and is_drawn and lettered >= _FEWEST_LETTERED_ROWS
            return slice(start, stop) if is_bar else none
    return none


def _plainness(image: np.ndarray) -> np.ndarray:
    """Return each row's fraction of pixels at its median, with a tolerance for JPEG artefacts."""
    deviations = _deviations(image)
    return (deviations <= np.median(deviations[: len(image) // 4]) / 3).mean(1)


def _deviations(image: np.ndarray) -> np.ndarray:
    return np.abs(image - np.median(image, axis=1, keepdims=True))
