"""Segmenting neurons: a frozen boundary network, a watershed, and merging."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from scipy import ndimage
from skimage import graph, measure, segmentation

from voxmend.analysis.analysis import Analysis
from voxmend.data.items import Item
from voxmend.inference.stacks import StackRestorer
from voxmend.intensity.ranges import IntensityRange
from voxmend.metrics import VOI, AdaptedRand

_AROUND = np.linspace(-0.3, 0.3, 13)
"""As shares of the way from the threshold to the nearer of 0 and 1."""


class Neurons(Analysis):
    """VOI and adapted Rand error of the neurons that are found in a restored image.

    Args:
        dimensions: 2 segments each section alone, and 3 the volume. By default 3 if an item's
            labels continue from section to section.
        threshold: Fragments are merged while the mean boundary probability between them is lower.
            Scores are averaged over thresholds around it. At any single one, a trifle can merge
            two large neurons, and that jump would drown the differences between images.
        overrides: For the training of `method=helpers/boundaries`.
    """

    higher_is_better = {"voi": False, "arand": False}  # noqa: RUF012
    bounds = {"voi": (0, math.inf), "arand": (0, 1)}  # noqa: RUF012

    def __init__(
        self, dimensions: int | None = None, threshold: float = 0.5, overrides: Sequence[str] = ()
    ) -> None:
        if dimensions not in (None, 2, 3) or not 0 < threshold < 1:
            raise ValueError("dimensions must be 2, 3 or null, and threshold between 0 and 1")
        self.dimensions, self.threshold, self.overrides = dimensions, threshold, overrides

    def suits(self, item: Item) -> bool:
        return item.specimen.labels is not None

    def prepare(self, item: Item, train: Callable[[list[str]], StackRestorer]) -> None:
        labels = item.specimen.stacks["labels"][...].astype(np.int64)
        continues = ((labels[1:] == labels[:-1]) & (labels[1:] > 0)).any()
        self.dimensions = self.dimensions or (3 if continues else 2)
        name = "helpers/boundaries" if self.dimensions == 2 else "helpers/boundaries3d"
        trained = train([f"method={name}", *self.overrides])
        self.find_boundaries = replace(trained, intensity_range=IntensityRange(0, 1))

    def __call__(self, result: np.ndarray, item: Item) -> dict[str, float]:
        boundaries = np.stack(list(self.find_boundaries(item.scale.normalise(result))))
        labels = item.specimen.stacks["labels"][...].astype(np.int64).clip(min=0)
        metrics = {"voi": VOI(), "arand": AdaptedRand()}
        thresholds = self.threshold + _AROUND * min(self.threshold, 1 - self.threshold)
        parts = (
            zip(boundaries, labels, strict=True) if self.dimensions == 2 else [(boundaries, labels)]
        )
        for probability, ids in parts:
            if ids.any():
                # Pieces of a neuron that meet only outside this part cannot be joined from within.
                true = torch.from_numpy(measure.label(ids, connectivity=1))[None]
                for found in segmentations(probability, thresholds):
                    for metric in metrics.values():
                        metric.update(torch.from_numpy(found)[None], true)
        return (
            {name: float(metric.compute()) for name, metric in metrics.items()}
            if labels.any()
            else {}
        )


def segmentations(boundaries: np.ndarray, thresholds: Iterable[float]) -> Iterator[np.ndarray]:
    """Segment IDs from a 2D or 3D map of boundary probabilities, for each rising threshold."""
    seeds, count = ndimage.label(_is_seed(boundaries))
    if count < 2:
        yield from (np.ones(boundaries.shape, np.int64) for _ in thresholds)
        return
    fragments = segmentation.watershed(ndimage.gaussian_filter(boundaries, 0.5), seeds)
    faces = graph.rag_boundary(fragments, boundaries.astype(float), connectivity=1)
    for threshold in thresholds:  # Each goes on merging the same graph.
        yield graph.merge_hierarchical(
            fragments, faces, threshold, False, True, lambda *_: None, _joined_face
        ).astype(np.int64)


def _is_seed(boundaries: np.ndarray) -> np.ndarray:
    """The points furthest from any boundary. A gap in a membrane then still parts two fragments."""
    distance = ndimage.gaussian_filter(ndimage.distance_transform_edt(boundaries < 0.5), 1)
    return (distance == ndimage.maximum_filter(distance, 5)) & (boundaries < 0.5)


def _joined_face(faces: Any, first: int, second: int, neighbour: int) -> dict[str, float]:
    parts = [faces[each][neighbour] for each in (first, second) if neighbour in faces[each]]
    count = sum(part["count"] for part in parts)
    return {"count": count, "weight": sum(part["count"] * part["weight"] for part in parts) / count}
