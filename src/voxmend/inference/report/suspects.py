"""Finding the places where the removed signal looks most like specimen.

Stripes do not change along their own direction, and noise fades under a slight blur. Removed detail
that changes along the stripes and survives the blur is neither.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from voxmend.inference.report.pairs import StackPair
from voxmend.io.arrays import extent

_BLUR, _CELL, _APART, _MOST = 2.0, 16, 96, 4
_MARGIN = 4
"""Pixels left out at the edges, where the blur's mirrored border would bend a slanted stripe."""
_DIRECTED = 0.6
"""What was removed counts as stripes if the coherence of its gradients is above this."""


@dataclass(frozen=True)
class Suspect:
    """A (Z, Y, X) `place` where detail was removed. `share` is the fraction of its amplitude."""

    place: tuple[int, int, int]
    share: float


@dataclass(frozen=True)
class Suspects:
    """The result of searching one stack for removed specimen.

    Attributes:
        suspects: The worst places.
        angle: The direction of what was removed, in degrees from vertical. None if it has none.
        concern: The removed detail at the worst place, divided by the stack's average detail.
        change: The root mean square of what was removed, in grey values.
        examined: The fraction of the stack that was searched.
    """

    suspects: list[Suspect]
    angle: float | None
    concern: float
    change: float
    examined: float


def search(pair: StackPair, voxels: int) -> Suspects:
    regions, squares = pair.windows(voxels), []
    tensors, places = [], []
    for region in regions:
        before, removed = pair.read(region)
        squares.append(np.mean(removed**2))
        if min(removed.shape) > _CELL + 2 * _MARGIN:
            finite = np.isfinite(before)
            before = np.where(finite, before, before[finite].mean() if finite.any() else 0)
            cells = np.stack([_cells(removed, _BLUR), _cells(removed, 0), _cells(before, _BLUR)])
            tensors.append(cells.reshape(3, 3, -1))
            corners = _CELL * np.indices((1, *cells.shape[2:])).reshape(3, -1).T
            to_middle = np.array([0, 1, 1]) * (_MARGIN + _CELL // 2)
            places.append(corners + to_middle + [each.start for each in region])
    examined = sum(math.prod(extent(region)) for region in regions) / math.prod(pair.shape)
    change = math.sqrt(np.mean(squares))
    if not (tensors and change):
        return Suspects([], None, 0, change, examined)
    blurred, sharp, whole = np.concatenate(tensors, axis=2)
    angle = _direction(blurred.sum(1))
    weights = _along(angle)
    detail, lost = weights @ whole, weights @ (blurred - _noise_left_by_blur() * sharp)
    worst = _peaks(lost, np.concatenate(places))
    suspects = [
        Suspect(place, math.sqrt(lost[index] / max(detail[index], lost[index])))
        for index, place in worst.items()
    ]
    concern = math.sqrt(max(lost.max(), 0) / (detail.mean() or math.inf))
    return Suspects(suspects, angle, concern, change, examined)


def _cells(image: np.ndarray, blur: float) -> np.ndarray:
    """Return the structure tensor (yy, xx, xy) of each cell, averaged over 3 x 3 cells."""
    image = gaussian_filter(image, blur, truncate=3) if blur else image
    image = image[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    down, across = np.diff(image, axis=0), np.diff(image, axis=1)
    # Take both derivatives at the corners between pixels, so that a slanted stripe has one
    # direction.
    y, x = down[:, 1:] + down[:, :-1], across[1:] + across[:-1]
    rows, columns = (size // _CELL for size in y.shape)
    y, x = (
        each[: rows * _CELL, : columns * _CELL].reshape(rows, _CELL, -1, _CELL) for each in (y, x)
    )
    sums = [np.einsum("aibj,aibj->ab", *pair) for pair in ((y, y), (x, x), (y, x))]
    return uniform_filter(np.stack(sums), (1, 3, 3))


@cache
def _noise_left_by_blur() -> float:
    """Return the fraction of white noise's gradient energy that survives the blur."""
    point = np.pad([[1.0]], 2 * _CELL)
    return float(_cells(point, _BLUR)[0].sum() / _cells(point, 0)[0].sum())


def _direction(tensor: np.ndarray) -> float | None:
    yy, xx, xy = tensor
    if not math.hypot(xx - yy, 2 * xy) > _DIRECTED * (xx + yy):
        return None
    return math.degrees(math.atan2(-2 * xy, xx - yy) / 2)


def _along(angle: float | None) -> np.ndarray:
    """Return the weights that turn a structure tensor into the gradient energy along `angle`.

    If `angle` is None, they give the mean over all directions.
    """
    if angle is None:
        return np.array([0.5, 0.5, 0])
    y, x = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return np.array([y * y, x * x, 2 * x * y])


def _peaks(scores: np.ndarray, places: np.ndarray) -> dict[int, tuple[int, int, int]]:
    """Return the highest scores' indices and places, skipping those close to a higher one."""
    found: dict[int, tuple[int, int, int]] = {}
    scores = scores.copy()
    while len(found) < _MOST and scores[best := int(scores.argmax())] > 0:
        found[best] = tuple(places[best].tolist())
        scores[(abs(places - places[best]) < (_CELL, _APART, _APART)).all(1)] = 0
    return found
