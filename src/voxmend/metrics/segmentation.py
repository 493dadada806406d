"""How close a segmentation is to the true one. Lower is better, and 0 is perfect."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from voxmend.metrics.item_mean import ItemMean


@dataclass(frozen=True)
class _Overlaps:
    """Voxel counts: of each pair of a true and a found segment that meet, and of each segment."""

    joint: Tensor
    true: Tensor
    found: Tensor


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
    def score(self, overlaps: _Overlaps) -> Tensor: ...

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        if result.is_floating_point() or truth.is_floating_point():
            raise ValueError("Segmentation metrics take integer labels, not grey values.")
        items = zip(result.long(), truth.long(), strict=True)
        return torch.stack([self.score(self._overlaps(*item)) for item in items])

    def _overlaps(self, found: Tensor, true: Tensor) -> _Overlaps:
        counted = ~torch.isin(true, true.new_tensor(self.ignore))
        if not counted.any():
            raise ValueError("The truth has no labelled voxel.")
        _, rows, true_sizes = true[counted].unique(return_inverse=True, return_counts=True)
        _, columns, found_sizes = found[counted].unique(return_inverse=True, return_counts=True)
        _, joint = (rows * len(found_sizes) + columns).unique(return_counts=True)
        return _Overlaps(joint.double(), true_sizes.double(), found_sizes.double())


class VOISplit(_SegmentationMetric):
    """H(found | true) in bits: the part of the variation of information due to false splits."""

    def score(self, overlaps: _Overlaps) -> Tensor:
        return _entropy(overlaps.joint) - _entropy(overlaps.true)


class VOIMerge(_SegmentationMetric):
    """H(true | found) in bits: the part of the variation of information due to false merges."""

    def score(self, overlaps: _Overlaps) -> Tensor:
        return _entropy(overlaps.joint) - _entropy(overlaps.found)


class VOI(_SegmentationMetric):
    """The variation of information (Meilă 2007) in bits: split plus merge."""

    def score(self, overlaps: _Overlaps) -> Tensor:
        return 2 * _entropy(overlaps.joint) - _entropy(overlaps.true) - _entropy(overlaps.found)


class AdaptedRand(_SegmentationMetric):
    """The adapted Rand error (Arganda-Carreras et al. 2015): 1 minus the F-score of voxel pairs."""

    def score(self, overlaps: _Overlaps) -> Tensor:
        claimed = _pairs(overlaps.true) + _pairs(overlaps.found)
        return (claimed - 2 * _pairs(overlaps.joint)) / claimed.clamp(min=1)


def _entropy(counts: Tensor) -> Tensor:
    shares = counts / counts.sum()
    return -(shares * shares.log2()).sum()


def _pairs(counts: Tensor) -> Tensor:
    return (counts * (counts - 1)).sum()
