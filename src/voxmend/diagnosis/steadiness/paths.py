"""From comparisons of nearby slices to a path through the stack, and to its sudden changes.

The specimen itself changes from slice to slice, and that looks like a little jitter or flicker.
But it differs between the parts of the field, while true jitter and flicker are the same in all.
So each comparison is also made part by part, which gives its standard error. And the specimen
changes smoothly, while jitter and flicker go back and forth.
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
"""In standard errors: a typical change of an unsteady stack, and a single jump in any stack."""
_UNRELIABLE = 4
"""A comparison is left out if its standard error is this many times the usual one."""


class Link(NamedTuple):
    """A comparison of two slices, in D quantities.

    Attributes:
        change: (D,), from the earlier slice to the later one.
        deviations: (parts, D). How far each part of the field differs from `change`.
    """

    earlier: int
    later: int
    change: np.ndarray
    deviations: np.ndarray


def nearby_pairs(items: Iterable[Item | None]) -> Iterator[tuple[int, Item, int, Item]]:
    """Yield each item with the few before it, and their indices. None is passed over."""
    recent: deque[tuple[int, Item]] = deque(maxlen=NEIGHBOURS)
    for index, item in enumerate(items):
        if item is not None:
            yield from ((*before, index, item) for before in recent)
            recent.append((index, item))


@dataclass(frozen=True)
class SlicePath:
    """Where each slice lies, or how bright it is, counted from the first.

    Attributes:
        values: (Z, D).
        deviations: (Z, parts, D). How far the path of each part of the field differs from it.
        runs: The indices of each group of three or more slices that are linked with each other.
        least: Smaller changes count as none.
    """

    values: np.ndarray
    deviations: np.ndarray
    runs: list[np.ndarray]
    least: float

    @classmethod
    def through(cls, links: Sequence[Link], depth: int, least: float) -> "SlicePath":
        """Fit the path to the links by least squares. Those that contradict the rest count less."""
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
        """The slices that lie in a run."""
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
        """Return what to add to each slice's values to remove their sudden changes, as (Z, D).

        In a steady stack it is exactly 0, but for single jumps.

        Args:
            slow: Changes over this many slices or more are always kept. It is the σ of a Gaussian.
                With infinity, nothing is kept.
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
        return corrections + 0.0  # Without negative zeros.


def _jumps(values: np.ndarray, deviations: np.ndarray, least: float) -> np.ndarray:
    """Return the part of a path that single jumps make. Smoothing would turn those into drift."""
    steps, errors = np.diff(values, axis=0), _standard_error(np.diff(deviations, axis=0))
    sudden = steps - ndimage.median_filter(steps, (9, 1), mode="mirror")
    sizes = np.linalg.norm(sudden, axis=1)
    usual = np.maximum(ndimage.median_filter(sizes, 9, mode="mirror"), np.median(sizes))
    smallest = max(_JUMP * np.median(errors), 3 * least)
    is_jump = sizes > np.maximum(_JUMP * np.maximum(errors, usual), smallest)
    jumps = np.cumsum(np.pad(sudden * is_jump[:, None], ((1, 0), (0, 0))), axis=0)
    jumps -= np.median(jumps, axis=0)
    # After a jump away and back again, only the error of the two remains.
    return jumps * (np.linalg.norm(jumps, axis=1) > smallest)[:, None]


def _back_and_forth(values: np.ndarray) -> float:
    """Return the σ of the changes that are new in each slice. A smooth path has none.

    For those, consecutive second differences have a covariance of -4 σ². For a smooth path it is 0
    or more. With few slices the covariance is uncertain, and their variance of 6 σ² must do.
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
    # Faint links of no change hold the first slice, and bridge the gaps between unlinked runs.
    faint = sparse.eye_array(depth) - sparse.eye_array(depth, k=-1)
    factors = splu(sparse.csc_array(weighted @ differences + 1e-9 * faint.T @ faint))
    return lambda changes: factors.solve(weighted @ changes)


def _standard_error(deviations: np.ndarray) -> np.ndarray:
    """Return the length of the error of a mean, from the (..., parts, D) deviations from it."""
    parts = deviations.shape[-2]
    return np.sqrt(np.square(deviations).sum((-2, -1)) / (parts * (parts - 1)))


def _best_trend(values: np.ndarray, slow: float) -> np.ndarray:
    """Return the smoothest path that predicts each slice from the others about as well as any.

    A specimen that bends quickly is thus followed closely where the jitter is small.
    """
    trends = [_trend(values, sigma) for sigma in np.geomspace(slow, min(_QUICKEST_TREND, slow), 7)]
    losses = np.array([np.square((values - trend) / (1 - own)).sum() for trend, own in trends])
    return trends[int(np.argmax(losses <= _ABOUT_AS_WELL * losses.min()))][0]


def _trend(values: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """Smooth (Z, D) values by local straight lines. Also return each one's weight on itself."""
    reach = min(math.ceil(3 * sigma), len(values))
    offsets = np.arange(-reach, reach + 1)
    kernels = [np.exp(-0.5 * (offsets / sigma) ** 2) * offsets**power for power in range(3)]

    def summed(of: np.ndarray, power: int) -> np.ndarray:
        return ndimage.correlate1d(of, kernels[power], axis=0, mode="constant")

    count, first, second = (summed(np.ones((len(values), 1)), power) for power in range(3))
    divisor = count * second - first**2
    return (second * summed(values, 0) - first * summed(values, 1)) / divisor, second / divisor
