"""Finding neurites and somata by a threshold, and matching them to the true ones."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
import torch
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from skimage import measure, morphology

from voxmend.analysis.analysis import Analysis, Results
from voxmend.data.items import Item
from voxmend.diagnosis.noise.level import grain_level

_BRIGHTEST_SHARES = np.geomspace(0.12, 0.002, 11)
"""The thresholds that are tried keep these shares of a stack's voxels."""
_LEAST_NOISE, _NOISE_SLICES = 1e-3, 8
"""The first is a share of a result's range, for those that have no noise left."""


class _Landmarks(Analysis):
    """Precision, recall and F1 at one fixed threshold, and the F1 at each item's own best one.

    Args:
        distance: In µm, how far a found point may lie from a true one.
        threshold: In grey values. By default it lies a number of times each result's own noise
            above its median, and that number is the best single one on the validation items.
    """

    kind: str
    prefix: str

    def __init__(self, distance: float = 6, threshold: float | None = None) -> None:
        if distance <= 0:
            raise ValueError(f"distance must be positive, not {distance}")
        self.distance, self.given, self.threshold = distance, threshold, threshold or 0.0
        self.multiple: float | None = None
        self.columns = [
            f"{self.prefix}_{name}" for name in ("precision", "recall", "f1", "tuned_f1")
        ]
        self.higher_is_better = dict.fromkeys(self.columns, True)
        self.bounds = dict.fromkeys(self.columns, (0, 1))

    @abstractmethod
    def find(self, mask: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
        """(n, 3) voxel coordinates."""

    @abstractmethod
    def hits(self, found: np.ndarray, true: np.ndarray) -> tuple[int, int]:
        """How many of each have a counterpart. Both are in µm, and neither is empty."""

    def suits(self, item: Item) -> bool:
        return len(item.specimen.landmarks.get(self.kind, ())) > 0

    def calibrate(self, validation: Callable[[], Results]) -> None:
        if self.given is None:
            results = [(*each, *_floor_and_noise(each[0])) for each in validation()]
            tried = [(_thresholds(result) - floor) / noise for result, _, floor, noise in results]
            self.multiple = max(
                np.unique(np.median(tried, axis=0)),
                key=lambda multiple: sum(
                    self._match(result, item, floor + multiple * noise)[2]
                    for result, item, floor, noise in results
                ),
            )
            self.threshold = float(np.median([self._level(each[0]) for each in results]))

    def _level(self, result: np.ndarray) -> float:
        if self.multiple is None:
            return self.threshold
        floor, noise = _floor_and_noise(result)
        return floor + self.multiple * noise

    def __call__(self, result: np.ndarray, item: Item) -> dict[str, float]:
        fixed = self._match(result, item, self._level(result))
        tuned = max(
            fixed[2], *(self._match(result, item, level)[2] for level in _thresholds(result))
        )
        return dict(zip(self.columns, (*fixed, tuned), strict=True))

    def _match(self, result: np.ndarray, item: Item, level: float) -> tuple[float, float, float]:
        spacing, mask = item.specimen.spacing, result > level
        # A mask of half the stack traces nothing, though its skeleton would pass near everything.
        found = self.find(mask, spacing) if mask.mean() < 0.5 else np.empty((0, 3))
        true = item.specimen.landmarks[self.kind]
        if not (len(found) and len(true)):
            return (float(len(found) == len(true)),) * 3
        right, recalled = self.hits(found * spacing, true * spacing)
        precision, recall = right / len(found), recalled / len(true)
        return precision, recall, 2 * precision * recall / (precision + recall or 1)


def _floor_and_noise(result: np.ndarray) -> tuple[float, float]:
    sample = result[:: max(1, len(result) // _NOISE_SLICES)].astype(np.float32)
    noise = max(float(grain_level(torch.from_numpy(sample))), _LEAST_NOISE * float(np.ptp(sample)))
    return float(np.median(sample)), noise or 1.0


def _thresholds(result: np.ndarray) -> np.ndarray:
    return np.quantile(result.ravel()[::7], 1 - _BRIGHTEST_SHARES)


class Neurites(_Landmarks):
    """The skeleton of all that is above the threshold, without specks of fewer than 20 voxels."""

    kind, prefix = "skeleton", "neurite"

    def find(self, mask: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
        pieces = measure.label(mask)
        return np.argwhere(
            morphology.skeletonize(mask & (np.bincount(pieces.ravel()) >= 20)[pieces])
        )

    def hits(self, found: np.ndarray, true: np.ndarray) -> tuple[int, int]:
        def near(points: np.ndarray, others: np.ndarray) -> int:
            return int((KDTree(others).query(points)[0] <= self.distance).sum())

        return near(found, true), near(true, found)


class Somata(_Landmarks):
    """The centres of whatever is thick enough to hold a ball of `radius` µm. Each matches once."""

    kind, prefix = "somata", "soma"

    def __init__(
        self, distance: float = 6, threshold: float | None = None, radius: float = 3
    ) -> None:
        super().__init__(distance, threshold)
        self.radius = radius

    def find(self, mask: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
        axes = [
            np.arange(-(reach := int(self.radius / size)), reach + 1) * size for size in spacing
        ]
        ball = np.linalg.norm(np.meshgrid(*axes, indexing="ij"), axis=0) <= self.radius
        cores = measure.label(ndimage.binary_erosion(mask, ball, border_value=1))
        return np.reshape([core.centroid for core in measure.regionprops(cores)], (-1, 3))

    def hits(self, found: np.ndarray, true: np.ndarray) -> tuple[int, int]:
        is_near = cdist(found, true) <= self.distance
        matched = int(is_near[linear_sum_assignment(is_near, maximize=True)].sum())
        return matched, matched
