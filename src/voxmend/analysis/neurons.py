"""Scoring a restoration by the neurons that a fixed boundary network finds in it."""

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
"""Watershed seed levels, as fractions of the lowest threshold, so no seed crosses a kept border."""
_THRESHOLD_OFFSETS = np.linspace(-0.3, 0.3, 13)
"""Offsets of the thresholds, as fractions of the distance from `threshold` to 0 or 1 if nearer."""


class Neurons(Analysis):
    """Score how well the neurons in a restored image can be segmented.

    A boundary network is trained once for each dataset. Its output is cut into fragments by a
    watershed, and the fragments are merged. The columns are `voi`, the variation of information,
    and `arand`, the adapted Rand error. Lower is better.

    In a single segmentation, a tiny change can merge two large neurons, and that jump would hide
    the differences between methods. Each score is therefore a mean over several watersheds and
    thresholds.

    Args:
        dimensions: 2 to segment each section alone, or 3 to segment the volume. If None, it is 3 if
            the labels continue from section to section.
        threshold: Fragments are merged while the mean boundary probability between them is below
            this. It is the middle of the thresholds that are tried, and should be near the best one
            for clean images. Noise and blur shift the probabilities, so with a poor threshold a
            worse image can get a better score.
        overrides: Hydra overrides for the training of the boundary network,
            `method=helpers/boundaries` or `method=helpers/boundaries3d`.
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
        """Yield the overlaps with the true labels, for each seed level and each threshold."""
        # Pieces of a neuron that are connected only outside this region count as separate neurons.
        true = torch.from_numpy(measure.label(labels, connectivity=1))
        thresholds = self.threshold + _THRESHOLD_OFFSETS * min(self.threshold, 1 - self.threshold)
        for level in _SEED_LEVELS * thresholds[0]:
            fragments = fragments_of(boundaries, level)
            unmerged = VOI().overlaps(torch.from_numpy(fragments), true)
            for segments in mergers(fragments, boundaries, thresholds):
                yield unmerged.merged(torch.from_numpy(segments))
