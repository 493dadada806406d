"""How close a segmentation is to the true one. Lower is better, and 0 is perfect."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from voxmend.metrics.item_mean import ItemMean


@dataclass(frozen=True)
class Overlaps:
    """A sparse table: the voxels that each pair of a found and a true segment have in common."""

    found_ids: Tensor
    true_ids: Tensor
    joint: Tensor

    @classmethod
    def of(cls, found: Tensor, true: Tensor, voxels: Tensor | None = None) -> "Overlaps":
        """From two lists of IDs, each pair of which stands for one voxel or for `voxels`."""
        true_ids, rows = true.unique(return_inverse=True)
        found_ids, columns = found.unique(return_inverse=True)
        pairs, index = (rows * len(found_ids) + columns).unique(return_inverse=True)
        joint = index.bincount(voxels).double()
        return cls(found_ids[pairs % len(found_ids)], true_ids[pairs // len(found_ids)], joint)

    def merged(self, new_ids: Tensor) -> "Overlaps":
        """Once each found segment has the ID at the index of its own."""
        return self.of(new_ids[self.found_ids], self.true_ids, self.joint)

    @property
    def true(self) -> Tensor:
        return self._sizes(self.true_ids)

    @property
    def found(self) -> Tensor:
        return self._sizes(self.found_ids)

    def _sizes(self, ids: Tensor) -> Tensor:
        return ids.unique(return_inverse=True)[1].bincount(self.joint)


class _SegmentationMetric(ItemMean):
    """Scores integer labels.

    Args:
        ignore: Voxels with these true labels do not count. The default is background and
            CREMI's mark for unlabelled voxels, `uint64(-1)`.
    """

    higher_is_better = False

    def __init__(self, ignore: Sequence[int] = (0, -1)) -> None:
        super().__init__()
        self.ignore = tuple(ignore)

    @abstractmethod
    def score(self, overlaps: Overlaps) -> Tensor: ...

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        if result.is_floating_point() or truth.is_floating_point():
            raise ValueError("Segmentation metrics take integer labels, not grey values.")
        items = zip(result.long(), truth.long(), strict=True)
        return torch.stack([self.score(self.overlaps(*item)) for item in items])

    def overlaps(self, found: Tensor, true: Tensor) -> Overlaps:
        counted = ~torch.isin(true, true.new_tensor(self.ignore))
        if not counted.any():
            raise ValueError("The truth has no labelled voxel.")
        return Overlaps.of(found[counted], true[counted])


class VOISplit(_SegmentationMetric):
    """H(found | true) in bits: the part of the variation of information due to false splits."""

    def score(self, overlaps: Overlaps) -> Tensor:
        return _entropy(overlaps.joint) - _entropy(overlaps.true)


class VOIMerge(_SegmentationMetric):
    """H(true | found) in bits: the part of the variation of information due to false merges."""

    def score(self, overlaps: Overlaps) -> Tensor:
        return _entropy(overlaps.joint) - _entropy(overlaps.found)


class VOI(_SegmentationMetric):
    """The variation of information (Meilă 2007) in bits: split plus merge."""

    def score(self, overlaps: Overlaps) -> Tensor:
        return 2 * _entropy(overlaps.joint) - _entropy(overlaps.true) - _entropy(overlaps.found)


class AdaptedRand(_SegmentationMetric):
    """The adapted Rand error (Arganda-Carreras et al. 2015): 1 minus the F-score of voxel pairs."""

    def score(self, overlaps: Overlaps) -> Tensor:
        claimed = _pairs(overlaps.true) + _pairs(overlaps.found)
        return (claimed - 2 * _pairs(overlaps.joint)) / claimed.clamp(min=1)


def _entropy(counts: Tensor) -> Tensor:
    shares = counts / counts.sum()
    return -(shares * shares.log2()).sum()


def _pairs(counts: Tensor) -> Tensor:
    return (counts * (counts - 1)).sum()
