"""Fitting one SVM for each number of scans."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from skimage.measure import block_reduce
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from voxmend.errors import VoxmendError, dimensions
from voxmend.intensity.ranges import IntensityRange
from voxmend.io.arrays import Array
from voxmend.progress import progress_bar
from voxmend.scanning.detector import Classifier, Detector, embedded
from voxmend.scanning.features import own_features, with_neighbours
from voxmend.scanning.microscope import Microscope, Rectangle

_TARGET_SHARE = 0.25
"""A patch counts as a target if this fraction is labelled. It is low, to include the edges."""

_FEWEST_PATCHES = 10


def train_detector(
    examples: Sequence[tuple[Microscope, Array]],
    patch: int = 12,
    most_scans: int = 10,
    samples: int = 6000,
    penalty: float = 3,
    seed: int = 0,
) -> Detector:
    """Scan labelled slices in full, and learn what targets look like after each number of scans.

    One support vector machine (SVM) is fitted for each number of scans. A patch counts as a target
    if at least a quarter of its pixels are labelled.

    Args:
        examples: Pairs of a microscope and a (Z, Y, X) mask. The mask marks the targets in the
            microscope's current slice and in those that follow.
        patch: The side of a patch, in pixels.
        most_scans: The largest number of scans that a patch may get (the paper's C_max).
        samples: The largest number of patches to learn from. Half of them are targets.
        penalty: The penalty C of the SVMs. A larger value fits the examples more closely.
        seed: Seed for the choice of the patches.

    Returns:
        The trained detector.

    Raises:
        VoxmendError: If a mask does not fit its microscope, or if there are fewer than 10 patches
            of targets or of background.

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import Simulator, train_detector
        >>> from voxmend.simulate import GaussianNoise
        >>> clean = np.full((1, 48, 48), 80, np.uint8)
        >>> clean[:, :24, :24] = 160  # The target is a bright square.
        >>> noise = GaussianNoise(sigma=20)
        >>> detector = train_detector([(Simulator(clean, noise), clean > 80)], 4, most_scans=3)
        >>> detector.patch, len(detector.classifiers)
        (4, 3)

    References:
        Sznitman, Lucchi, Cantoni, Knott and Fua (2013). Flash scanning electron microscopy. MICCAI.
    """
    if min(patch - 1, most_scans, samples, penalty) <= 0:
        raise VoxmendError("patch must be 2 or more, and most_scans, samples and penalty above 0.")
    rng = np.random.default_rng(seed)
    is_target = [target_patches(masks, microscope, patch) for microscope, masks in examples]
    labels = np.concatenate([each.ravel() for each in is_target])
    chosen = _balanced_sample(labels, samples, rng)

    scale, found, first = None, [], 0
    for averages in progress_bar("Scanning", _running_averages(examples, most_scans), unit="slice"):
        scale = scale or IntensityRange(*np.percentile(averages[-1], (0.5, 99.5)).tolist())
        grids = [with_neighbours(own_features(scale.normalise(each), patch)) for each in averages]
        features = np.reshape(grids, (most_scans, -1, grids[0].shape[-1]))
        found.append(features[:, chosen[first : (first := first + features.shape[1])]])
    by_count = progress_bar("Fitting detectors", np.concatenate(found, axis=1), unit="SVM")
    assert scale is not None
    return Detector([_fit(each, labels[chosen], penalty) for each in by_count], patch, scale)


def target_patches(masks: Array, microscope: Microscope, patch: int) -> np.ndarray:
    """Return which patches are targets, with shape (Z, rows, columns)."""
    if len(masks.shape) != 3 or tuple(masks.shape[1:]) != tuple(microscope.shape):
        raise VoxmendError(
            f"The targets are {dimensions(masks.shape)}, but must be (Z, Y, X) with slices of "
            f"{dimensions(microscope.shape)}."
        )
    shares = block_reduce(
        (masks[...] != 0).astype(np.float32), (1, patch, patch), np.nanmean, math.nan
    )
    return shares >= _TARGET_SHARE


def _balanced_sample(labels: np.ndarray, samples: int, rng: np.random.Generator) -> np.ndarray:
    kinds = np.flatnonzero(labels), np.flatnonzero(~labels)
    if (count := min(samples // 2, *map(len, kinds))) < _FEWEST_PATCHES:
        raise VoxmendError(
            f"Training needs {_FEWEST_PATCHES} or more patches of targets and of background, but "
            f"has {count} of the rarer kind."
        )
    chosen = np.zeros(len(labels), bool)
    for kind in kinds:
        chosen[rng.choice(kind, count, replace=False)] = True
    return chosen


def _running_averages(
    examples: Sequence[tuple[Microscope, Array]], most_scans: int
) -> Iterator[np.ndarray]:
    """Yield, for each slice, the mean of its first scan, of its first two, and so on."""
    for microscope, masks in examples:
        height, width = microscope.shape
        for index in range(masks.shape[0]):
            if index and not microscope.advance():
                raise VoxmendError(f"There are {masks.shape[0]} masks, but only {index} slices.")
            scans = [microscope.scan(Rectangle(0, height, 0, width)) for _ in range(most_scans)]
            counts = np.arange(1, most_scans + 1, dtype=np.float32)[:, None, None]
            yield np.cumsum(scans, axis=0, dtype=np.float32) / counts


def _fit(features: np.ndarray, labels: np.ndarray, penalty: float) -> Classifier:
    """Fit an SVM. Platt scaling, fitted on held-out patches, turns its margin into log-odds."""
    points, held_out = embedded(features), np.zeros(len(labels), bool)
    for kind in (labels, ~labels):  # Hold out the last fifth, as neighbours share features.
        held_out[np.flatnonzero(kind)[-(kind.sum() // 5) :]] = True
    gamma = 1 / points.var(axis=0).sum().clip(min=1e-6)
    svm = SVC(C=penalty, gamma=gamma).fit(points[~held_out], labels[~held_out])
    platt = LogisticRegression().fit(
        svm.decision_function(points[held_out])[:, None], labels[held_out]
    )
    slope = platt.coef_[0]
    parts = (
        svm.support_vectors_,
        slope * svm.dual_coef_[0],
        slope * svm.intercept_ + platt.intercept_,
        [gamma],
    )
    return Classifier(*(np.asarray(part, np.float32) for part in parts))
