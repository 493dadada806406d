"""From a 2D or 3D map of boundary probabilities to segments: a watershed, and merging."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import ndimage
from skimage import graph, segmentation


def fragments_of(boundaries: np.ndarray, level: float) -> np.ndarray:
    """Return the labels of a watershed of the boundary probabilities.

    The seeds are the points furthest from any probability of `level` or more. With such seeds, a
    membrane still separates two fragments if it has a small gap.
    """
    is_inside = boundaries < level
    if is_inside.all() or not is_inside.any():
        return np.ones(boundaries.shape, np.int32)
    distance = ndimage.gaussian_filter(ndimage.distance_transform_edt(is_inside), 1)
    seeds, _ = ndimage.label((distance == ndimage.maximum_filter(distance, 5)) & is_inside)
    return segmentation.watershed(ndimage.gaussian_filter(boundaries, 0.5), seeds)


def mergers(
    fragments: np.ndarray, boundaries: np.ndarray, thresholds: Iterable[float]
) -> Iterator[np.ndarray]:
    """Yield, for each of the rising thresholds, an array that maps fragment IDs to segment IDs.

    The neighbours with the weakest border are merged first. Merging goes on while the mean
    probability of that border is below the threshold.
    """
    ids = np.arange(fragments.max() + 1)
    if fragments.min() == ids[-1]:
        yield from (ids for _ in thresholds)
        return
    faces = graph.rag_boundary(fragments, boundaries.astype(float), connectivity=1)
    for threshold in thresholds:  # Each threshold continues from the graph of the last one.
        yield graph.merge_hierarchical(
            ids, faces, threshold, False, True, lambda *_: None, _joined_face
        )


def _joined_face(faces: Any, first: int, second: int, neighbour: int) -> dict[str, float]:
    """Return the size and the mean probability of a neighbour's border with two merged regions."""
    parts = [faces[each][neighbour] for each in (first, second) if neighbour in faces[each]]
    count = sum(part["count"] for part in parts)
    return {"count": count, "weight": sum(part["count"] * part["weight"] for part in parts) / count}
