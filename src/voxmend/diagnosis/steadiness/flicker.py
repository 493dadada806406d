"""Measuring how the gain and the offset change from slice to slice."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from voxmend.diagnosis.steadiness.paths import UNSTEADY, Link, SlicePath, nearby_pairs
from voxmend.restorer import Slices

_LEAST_GAIN, _LEAST_LEVEL = 0.003, 0.005
"""Smaller changes are ignored. The second is a fraction of the specimen's standard deviation."""
_WORTH_MENDING = 2**0.5
_CELL, _PARTS_PER_SIDE, _FEWEST_PARTS, _FEWEST_CELLS = 4, 6, 4, 4
"""Slices are averaged in cells of `_CELL` pixels, so that noise is not mistaken for contrast."""


@dataclass(frozen=True)
class Brightness:
    """The brightness of each slice.

    Attributes:
        contrast: The logarithm of the specimen's standard deviation.
        level: The specimen's mean in grey values, as a path through the stack.
        means: The measured mean of each slice, and 0 for a blank slice.
        spread: The median of the slices' standard deviations.
    """

    contrast: SlicePath
    level: SlicePath
    means: np.ndarray
    spread: float

    def corrections(self, slow: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the gain and the offset that steady each slice. See `SlicePath.corrections`."""
        paths = self.contrast, self.level
        # If contrast or level is known to flicker, the other needs less evidence to be corrected.
        needed = _WORTH_MENDING if any(path.is_unsteady() for path in paths) else UNSTEADY
        contrasts, levels = (path.corrections(slow, needed)[:, 0] for path in paths)
        gains = np.exp(contrasts)
        return gains, levels + (1 - gains) * self.means


def measure_flicker(slices: Slices, depths: Iterable[int], side: int) -> Brightness | None:
    """Return the brightness of consecutive slices, or None if too few can be compared."""
    means: list[float] = []
    spreads: list[float] = []

    def cells_at(z: int) -> np.ma.MaskedArray | None:
        cells = _cells(*slices.read(z, side))
        means.append(cells.mean() if cells.count() else 0)
        spreads.extend([cells.std()] if cells.count() else [])
        return cells if cells.count() else None

    compared = (_compare(*pair) for pair in nearby_pairs(map(cells_at, depths)))
    if not (links := [both for both in compared if both]):
        return None
    (contrasts, levels), spread = zip(*links, strict=True), float(np.median(spreads))
    contrast = SlicePath.through(contrasts, len(means), _LEAST_GAIN)
    level = SlicePath.through(levels, len(means), _LEAST_LEVEL * spread)
    if not level.runs:
        return None
    return Brightness(contrast, level, np.array(means), spread)


def _cells(image: np.ndarray, is_specimen: np.ndarray) -> np.ma.MaskedArray:
    """Return cell means of shape (parts, cells). Clipped and non-specimen cells are masked."""
    rows, columns = (size // (_CELL * _PARTS_PER_SIDE) for size in image.shape)
    shape = _PARTS_PER_SIDE, rows, _CELL, _PARTS_PER_SIDE, columns, _CELL

    def in_cells(values: np.ndarray) -> np.ndarray:
        cut = values[: np.prod(shape[:3]), : np.prod(shape[3:])].reshape(shape)
        return cut.transpose(2, 5, 0, 3, 1, 4).reshape(_CELL**2, _PARTS_PER_SIDE**2, rows * columns)

    values = in_cells(image)
    is_usable = in_cells(is_specimen).all(0) & (values.min(0) < values.max(0))
    return np.ma.masked_array(values.mean(0, dtype=float), ~is_usable)


def _compare(
    earlier: int, first: np.ma.MaskedArray, later: int, second: np.ma.MaskedArray
) -> tuple[Link, Link] | None:
    """Return the change of contrast and of level, in the cells that both slices show."""
    both = np.ma.masked_array([first.data, second.data], [first.mask | second.mask] * 2)
    means, spreads = both.mean(2).filled(0), both.std(2).filled(0)
    is_shown = (both[0].count(1) >= _FEWEST_CELLS) & (spreads > 0).all(0)
    if is_shown.sum() < _FEWEST_PARTS:
        return None

    def link(changes: np.ndarray) -> Link:
        # Use a trimmed mean. An object that enters or leaves changes only a few parts, and must not
        # count.
        change = stats.trim_mean(changes, 0.2)
        limited = np.clip(changes, *np.quantile(changes, (0.2, 0.8)))
        deviations = np.zeros((len(is_shown), 1))
        deviations[is_shown, 0] = (limited - limited.mean()) / 0.6 / is_shown.mean()
        return Link(earlier, later, np.array([change]), deviations)

    contrast = link(np.diff(np.log(spreads[:, is_shown]), axis=0)[0])
    before, after = means[:, is_shown]
    return contrast, link(after - before - np.expm1(contrast.change[0]) * (before - before.mean()))
