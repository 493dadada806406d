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
"""Each threshold that is tried keeps one of these fractions of a stack's voxels."""
_LEAST_NOISE, _NOISE_SLICES = 1e-3, 8
"""The lowest noise level, as a fraction of a result's range, and about how many slices are read."""


class _Landmarks(Analysis):
    """Base class of analyses that threshold a result, and match what they find to true points.

    The columns are precision, recall and F1 at one threshold, and the F1 at each item's own best
    threshold. The subclasses describe the arguments.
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
        """Return the (n, 3) voxel coordinates of the points found in a mask."""

    @abstractmethod
    def hits(self, found: np.ndarray, true: np.ndarray) -> tuple[int, int]:
        """Return how many found points and how many true points have a match in the other set.

        Both sets are in µm, and neither is empty.
        """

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
        """Return the threshold for this result, in grey values."""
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
        """Return precision, recall and F1 at the threshold `level`."""
        spacing, mask = item.specimen.spacing, result > level
        # A mask of half the stack is a failure, although its skeleton would pass near every point.
        found = self.find(mask, spacing) if mask.mean() < 0.5 else np.empty((0, 3))
        true = item.specimen.landmarks[self.kind]
        if not (len(found) and len(true)):
            return (float(len(found) == len(true)),) * 3
        right, recalled = self.hits(found * spacing, true * spacing)
        precision, recall = right / len(found), recalled / len(true)
        return precision, recall, 2 * precision * recall / (precision + recall or 1)


def _floor_and_noise(result: np.ndarray) -> tuple[float, float]:
    """Return the median and the noise level of a result, in grey values."""
    sample = result[:: max(1, len(result) // _NOISE_SLICES)].astype(np.float32)
    noise = max(float(grain_level(torch.from_numpy(sample))), _LEAST_NOISE * float(np.ptp(sample)))
    return float(np.median(sample)), noise or 1.0


def _thresholds(result: np.ndarray) -> np.ndarray:
    return np.quantile(result.ravel()[::7], 1 - _BRIGHTEST_SHARES)


class Neurites(_Landmarks):
    """Score how well the neurites in a restored stack can be traced by a threshold.

    The stack is thresholded, pieces of fewer than 20 voxels are dropped, and the skeleton of the
    rest is compared with the true one. The columns are `neurite_precision`, `neurite_recall`,
    `neurite_f1`, and `neurite_tuned_f1`, which uses the best threshold for each item.

    Args:
        distance: How far a found point may lie from a true one and still match, in µm.
        threshold: The threshold, in grey values. If None, it is each result's median plus a
            multiple of its noise level. That multiple is tuned on the validation items.

    Example:
        >>> import numpy as np
        >>> from voxmend.analysis import Neurites
        >>> found, true = np.array([[0, 0, 1], [0, 0, 50]]), np.array([[0, 0, 0]])  # In µm.
        >>> Neurites(distance=6).hits(found, true)  # One point of each set has a match.
        (1, 1)
    """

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
    """Score how well the cell bodies in a restored stack can be found by a threshold.

    The stack is thresholded, and each region that is thick enough to hold a ball gives one centre.
    Found and true centres are matched one to one. The columns are `soma_precision`, `soma_recall`,
    `soma_f1`, and `soma_tuned_f1`, which uses the best threshold for each item.

    Args:
        distance: How far a found centre may lie from a true one and still match, in µm.
        threshold: The threshold, in grey values. If None, it is each result's median plus a
            multiple of its noise level. That multiple is tuned on the validation items.
        radius: The radius of the ball, in µm. Thinner structures, such as neurites, are ignored.

    Example:
        >>> import numpy as np
        >>> from voxmend.analysis import Somata
        >>> mask = np.zeros((15, 15, 15), bool)
        >>> mask[3:12, 3:12, 3:12] = True
        >>> Somata(radius=3).find(mask, spacing=(1, 1, 1)).tolist()
        [[7.0, 7.0, 7.0]]
    """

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
