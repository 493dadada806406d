"""Scoring the neurons that a frozen boundary network finds."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean

import numpy as np
import torch
from skimage import measure

from voxmend.analysis.analysis import Analysis, MeaninglessError, Train
from voxmend.analysis.segmenting import fragments_of, mergers
from voxmend.data.items import Item
from voxmend.inference.restoring import restore_stack
from voxmend.intensity.ranges import IntensityRange
from voxmend.metrics import VOI, AdaptedRand
from voxmend.metrics.segmentation import Overlaps

_SEED_LEVELS = np.linspace(0.4, 1, 5)
"""As shares of the lowest threshold, so that every face that it would keep parts two fragments."""
_AROUND = np.linspace(-0.3, 0.3, 13)
"""As shares of the way from the threshold to the nearer of 0 and 1."""


class Neurons(Analysis):
    """VOI and adapted Rand error of the neurons that are found in a restored image.

    In any one segmentation a trifle can merge two large neurons, and that jump would drown the
    differences between images. Scores are therefore means over several watersheds and thresholds.

    Args:
        dimensions: 2 segments each section alone, and 3 the volume. By default 3 if an item's
            labels continue from section to section.
        threshold: Fragments are merged while the mean boundary probability between them is lower.
            It is the middle of those tried, and should be near the best for clean images. Grain
            and blur shift the probabilities, so at a poor threshold a spoilt image can win.
        overrides: For the training of `method=helpers/boundaries`.
    """

    higher_is_better = {"voi": False, "arand": False}  # noqa: RUF012
    bounds = {"voi": (0, math.inf), "arand": (0, 1)}  # noqa: RUF012

    def __init__(
        self, dimensions: int | None = None, threshold: float = 0.55, overrides: Sequence[str] = ()
    ) -> None:
        if dimensions not in (None, 2, 3) or not 0 < threshold < 1:
            raise ValueError("dimensions must be 2, 3 or null, and threshold between 0 and 1")
        self.dimensions, self.threshold, self.overrides = dimensions, threshold, overrides

    def suits(self, item: Item) -> bool:
        return item.specimen.labels is not None

    def prepare(self, item: Item, train: Train) -> None:
        labels = item.specimen.stacks["labels"][...].astype(np.int64)
        continues = ((labels[1:] == labels[:-1]) & (labels[1:] > 0)).any()
        self.dimensions = self.dimensions or (3 if continues else 2)
        name = "helpers/boundaries" if self.dimensions == 2 else "helpers/boundaries3d"
        self.network, self.device = train([f"method={name}", *self.overrides])

    def __call__(self, result: np.ndarray, item: Item) -> dict[str, float]:
        labels = item.specimen.stacks["labels"][...].astype(np.int64).clip(min=0)
        if not labels.any():
            return {}
        normalised = item.scale.normalise(result)
        boundaries = restore_stack(normalised, self.network, self.device, IntensityRange(0, 1))
        parts = (
            zip(boundaries, labels, strict=True) if self.dimensions == 2 else [(boundaries, labels)]
        )
        tables = [
            table
            for probability, ids in parts
            if ids.any()
            for table in self._segmented(probability, ids)
        ]
        if all(len(each.found) == 1 for each in tables) and any(
            len(each.true) > 1 for each in tables
        ):
            raise MeaninglessError("the segmenter found one segment only")
        return {
            name: fmean(float(metric.score(table)) for table in tables)
            for name, metric in {"voi": VOI(), "arand": AdaptedRand()}.items()
        }

    def _segmented(self, boundaries: np.ndarray, labels: np.ndarray) -> Iterator[Overlaps]:
        """How each of the segmentations overlaps the true one."""
        # Pieces of a neuron that meet only outside this part cannot be joined from within.
        true = torch.from_numpy(measure.label(labels, connectivity=1))
        thresholds = self.threshold + _AROUND * min(self.threshold, 1 - self.threshold)
        for level in _SEED_LEVELS * thresholds[0]:
            fragments = fragments_of(boundaries, level)
            unmerged = VOI().overlaps(torch.from_numpy(fragments), true)
            for segments in mergers(fragments, boundaries, thresholds):
                yield unmerged.merged(torch.from_numpy(segments))
