"""Fitting each slice's position or brightness to comparisons of nearby slices.

The result is called a path, and its sudden changes are jitter or flicker. The specimen itself
changes from slice to slice, which looks like a little jitter or flicker. Two things tell them
apart. First, the specimen's changes differ between parts of the field of view, while jitter and
flicker are the same in all parts. So each comparison is also made part by part, which gives its
standard error. Second, the specimen changes smoothly, while jitter and flicker go back and forth.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

Item = TypeVar("Item")

NEIGHBOURS = 3
"""Each slice is compared with this many before it, so one bad slice does not break the path."""
PARTS_PER_SIDE = 4
_ROUNDS, _FEWEST_BENDS, _QUICKEST_TREND, _ABOUT_AS_WELL = 5, 5, 2, 1.3
UNSTEADY, _JUMP = 3, 6
"""Thresholds in standard errors: for the typical change of an unsteady stack, and for one jump."""
_LASTING = 7
"""A jump must show in this many slices on each side."""
_UNRELIABLE = 4
"""A comparison is left out if its standard error is this many times the usual one."""


class Link(NamedTuple):
    """A comparison of two slices, in D quantities.

    Attributes:
        change: The change from the earlier slice to the later one, of shape (D,).
        deviations: (parts, D). How far each part of the field differs from `change`.
    """

    earlier: int
    later: int
    change: np.ndarray
    deviations: np.ndarray


def nearby_pairs(items: Iterable[Item | None]) -> Iterator[tuple[int, Item, int, Item]]:
    """Yield (index, item, later index, later item) for nearby items. None items are skipped."""
    recent: deque[tuple[int, Item]] = deque(maxlen=NEIGHBOURS)
    for index, item in enumerate(items):
        if item is not None:
            yield from ((*before, index, item) for before in recent)
            recent.append((index, item))


@dataclass(frozen=True)
class SlicePath:
    """The position or the brightness of each slice, relative to the first slice.

    Attributes:
        values: The D quantities for each slice, of shape (Z, D).
        deviations: (Z, parts, D). How far the path of each part of the field differs from it.
        runs: The indices of each group of three or more slices that are linked with each other.
        least: Changes smaller than this are ignored.
    """

    values: np.ndarray
    deviations: np.ndarray
    runs: list[np.ndarray]
    least: float

    @classmethod
    def through(cls, links: Sequence[Link], depth: int, least: float) -> "SlicePath":
        """Fit a path to the links by least squares. Links that contradict the rest count less."""
        own = _standard_error(np.array([link.deviations for link in links]))
        links = list(itertools.compress(links, own <= max(_UNRELIABLE * np.median(own), least)))
        earlier, later, changes, deviations = map(np.array, zip(*links, strict=True))
        rows = np.tile(np.arange(len(links)), 2)
        signs = np.repeat([-1.0, 1.0], len(links))
        differences = sparse.csr_array((signs, (rows, [*earlier, *later])), (len(links), depth))
        errors = _standard_error(deviations)
        variances = errors**2 + np.median(errors) ** 2 + 1e-12
        weights = variances.min() / variances
        for _ in range(_ROUNDS):
            solve = _solver(differences, weights)
            misfits = np.square(differences @ (values := solve(changes)) - changes).sum(1)
            weights = variances.min() / (variances + misfits / 4)
        of_parts = solve(deviations.reshape(len(links), -1)).reshape(depth, *deviations.shape[1:])
        graph = sparse.coo_array((np.ones(len(links)), (earlier, later)), (depth, depth))
        groups = connected_components(graph, directed=False)[1]
        runs = [np.flatnonzero(groups == each) for each in np.flatnonzero(np.bincount(groups) >= 3)]
        return cls(values, of_parts, runs, least)

    @property
    def linked(self) -> set[int]:
        """The indices of the slices that belong to one of the `runs`."""
        return {index for run in self.runs for index in run.tolist()}

    def is_unsteady(self, needed: float = UNSTEADY) -> bool:
        """Whether the slices go back and forth by more than `needed` times what chance gives."""
        if not self.runs:
            return False
        longest = max(self.runs, key=len)
        values, deviations = self.values[longest], self.deviations[longest]
        rest = values - _jumps(values, deviations, self.least)
        return _back_and_forth(rest) > max(needed * _chance(deviations), self.least)

    def corrections(self, slow: float, needed: float = UNSTEADY) -> np.ndarray:
        """Return what to add to each slice's values to remove sudden changes, as (Z, D).

        In a steady stack the corrections are exactly 0, except at single jumps.

        Args:
            slow: Changes over this many slices or more are always kept. It is the σ of a Gaussian.
                If it is infinite, no change is kept.
            needed: As for `is_unsteady`.
        """
        corrections, is_unsteady = np.zeros(self.values.shape), self.is_unsteady(needed)
        for run in self.runs:
            values = self.values[run]
            kept = values - _jumps(values, self.deviations[run], self.least)
            if math.isinf(slow):
                kept = kept.mean(0)
            elif is_unsteady:
                kept = _best_trend(kept, slow)
            corrections[run] = kept - values
        return corrections + 0.0  # Adding 0.0 turns -0.0 into 0.0.


def _jumps(values: np.ndarray, deviations: np.ndarray, least: float) -> np.ndarray:
    """Return the part of a path that is due to single jumps, which smoothing would make drift."""
    steps, errors = np.diff(values, axis=0), _standard_error(np.diff(deviations, axis=0))
    sudden = steps - ndimage.median_filter(steps, (9, 1), mode="mirror")
    sizes = np.linalg.norm(sudden, axis=1)
    usual = np.maximum(ndimage.median_filter(sizes, 9, mode="mirror"), np.median(sizes))
    smallest = max(_JUMP * np.median(errors), 3 * least)
    is_jump = sizes > np.maximum(_JUMP * np.maximum(errors, usual), smallest)
    is_jump &= _are_lasting(values, sudden, is_jump)
    jumps = np.cumsum(np.pad(sudden * is_jump[:, None], ((1, 0), (0, 0))), axis=0)
    jumps -= np.median(jumps, axis=0)
    # After a jump away and back again, only measurement error remains. Set that to 0.
    return jumps * (np.linalg.norm(jumps, axis=1) > smallest)[:, None]


def _are_lasting(values: np.ndarray, sudden: np.ndarray, is_large: np.ndarray) -> np.ndarray:
    """Return whether the path stays put after each large step, or jumps back as suddenly.

    Strong jitter or flicker makes a large step now and then by chance. Taking that for a jump would
    move all the slices after it.
    """
    are_lasting = np.zeros(len(sudden), bool)
    for at in np.flatnonzero(is_large):
        first, step = max(0, at + 1 - _LASTING), sudden[at]
        before, after = values[first : at + 1], values[at + 1 : at + 1 + _LASTING]
        stays = (np.median(after, 0) - np.median(before, 0)) @ step > step @ step / 2
        nearby = slice(first, at + _LASTING)
        are_lasting[at] = stays or (sudden[nearby][is_large[nearby]] @ step < 0).any()
    return are_lasting


def _back_and_forth(values: np.ndarray) -> float:
    """Return the σ of the changes that are independent in each slice. It is 0 for a smooth path.

    For independent changes, consecutive second differences have a covariance of -4 σ². For a smooth
    path the covariance is 0 or more. With few slices it is uncertain, so the variance of the second
    differences, 6 σ², is used instead.
    """
    bends = np.diff(values, 2, axis=0)
    if len(bends) < _FEWEST_BENDS:
        return math.sqrt(np.square(bends).sum(1).mean() / 6)
    return math.sqrt(max(0, -(bends[1:] * bends[:-1]).sum(1).mean() / 4))


def _chance(deviations: np.ndarray) -> float:
    """Return about what `_back_and_forth` gives by chance, from the parts of the field."""
    return math.sqrt(np.square(_standard_error(np.diff(deviations, 2, axis=0))).mean() / 6)


def _solver(
    differences: sparse.csr_array, weights: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from changes along the links to the path that fits them best."""
    depth = differences.shape[1]
    weighted = differences.T @ sparse.diags_array(weights)
    # Very weak links of zero change fix the first slice at 0, and connect groups of slices that
    # have no link.
    faint = sparse.eye_array(depth) - sparse.eye_array(depth, k=-1)
    factors = splu(sparse.csc_array(weighted @ differences + 1e-9 * faint.T @ faint))
    return lambda changes: factors.solve(weighted @ changes)


def _standard_error(deviations: np.ndarray) -> np.ndarray:
    """Return the standard error of a mean of D-vectors, from their (..., parts, D) deviations."""
    parts = deviations.shape[-2]
    return np.sqrt(np.square(deviations).sum((-2, -1)) / (parts * (parts - 1)))


def _best_trend(values: np.ndarray, slow: float) -> np.ndarray:
    """Return the smoothest trend whose leave-one-out error is close to the best.

    So if the jitter is small, the trend follows even a specimen that bends quickly.
    """
    trends = [_trend(values, sigma) for sigma in np.geomspace(slow, min(_QUICKEST_TREND, slow), 7)]
    losses = np.array([np.square((values - trend) / (1 - own)).sum() for trend, own in trends])
    return trends[int(np.argmax(losses <= _ABOUT_AS_WELL * losses.min()))][0]


def _trend(values: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """Smooth (Z, D) values by local linear regression. Also return each value's own weight."""
    reach = min(math.ceil(3 * sigma), len(values))
    offsets = np.arange(-reach, reach + 1)
    kernels = [np.exp(-0.5 * (offsets / sigma) ** 2) * offsets**power for power in range(3)]

    def summed(of: np.ndarray, power: int) -> np.ndarray:
        return ndimage.correlate1d(of, kernels[power], axis=0, mode="constant")

    count, first, second = (summed(np.ones((len(values), 1)), power) for power in range(3))
    divisor = count * second - first**2
    return (second * summed(values, 0) - first * summed(values, 1)) / divisor, second / divisor
