"""How close a segmentation is to the true one. Lower is better, and 0 is perfect."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from voxmend.metrics.item_mean import ItemMean


@dataclass(frozen=True)
class Overlaps:
    """A sparse table of the voxels that found segments and true segments have in common.

    Attributes:
        found_ids: The ID of the found segment, for each pair that overlaps.
        true_ids: The ID of the true segment, for each of these pairs.
        joint: The number of voxels that each pair has in common.
    """

    found_ids: Tensor
    true_ids: Tensor
    joint: Tensor

    @classmethod
    def of(cls, found: Tensor, true: Tensor, voxels: Tensor | None = None) -> "Overlaps":
        """Build the table from two lists of IDs. Each pair counts once, or `voxels` times."""
        true_ids, rows = true.unique(return_inverse=True)
        found_ids, columns = found.unique(return_inverse=True)
        pairs, index = (rows * len(found_ids) + columns).unique(return_inverse=True)
        joint = index.bincount(voxels).double()
        return cls(found_ids[pairs % len(found_ids)], true_ids[pairs // len(found_ids)], joint)

    def merged(self, new_ids: Tensor) -> "Overlaps":
        """Return the table after each found segment `i` has been relabelled as `new_ids[i]`."""
        return self.of(new_ids[self.found_ids], self.true_ids, self.joint)

    @property
    def true(self) -> Tensor:
        """The size of each true segment, in voxels."""
        return self._sizes(self.true_ids)

    @property
    def found(self) -> Tensor:
        """The size of each found segment, in voxels."""
        return self._sizes(self.found_ids)

    def _sizes(self, ids: Tensor) -> Tensor:
        return ids.unique(return_inverse=True)[1].bincount(self.joint)


class _SegmentationMetric(ItemMean):
    """Base class of metrics that compare integer labels. The subclasses describe `ignore`."""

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
    """The part of the variation of information that is due to false splits, in bits.

    This is the conditional entropy H(found | true) of integer labels. Lower is better, and 0 means
    that no true segment is split.

    Args:
        ignore: Voxels with these true labels are not counted. The default is background (0) and
            CREMI's mark for unlabelled voxels, `uint64(-1)`.

    Example:
        >>> import torch
        >>> from voxmend.metrics import VOISplit
        >>> truth = torch.tensor([[[1, 1, 2, 2]]])  # (N, Y, X)
        >>> split, merged = torch.tensor([[[1, 2, 3, 4]]]), torch.tensor([[[1, 1, 1, 1]]])
        >>> round(float(VOISplit()(split, truth)), 3), round(float(VOISplit()(merged, truth)), 3)
        (1.0, 0.0)

    References:
        Meilă 2007.
    """

    def score(self, overlaps: Overlaps) -> Tensor:
        return _entropy(overlaps.joint) - _entropy(overlaps.true)


class VOIMerge(_SegmentationMetric):
    """The part of the variation of information that is due to false merges, in bits.

    This is the conditional entropy H(true | found) of integer labels. Lower is better, and 0 means
    that no two true segments are merged.

    Args:
        ignore: Voxels with these true labels are not counted. The default is background (0) and
            CREMI's mark for unlabelled voxels, `uint64(-1)`.

    Example:
        >>> import torch
        >>> from voxmend.metrics import VOIMerge
        >>> truth = torch.tensor([[[1, 1, 2, 2]]])  # (N, Y, X)
        >>> split, merged = torch.tensor([[[1, 2, 3, 4]]]), torch.tensor([[[1, 1, 1, 1]]])
        >>> round(float(VOIMerge()(split, truth)), 3), round(float(VOIMerge()(merged, truth)), 3)
        (0.0, 1.0)

    References:
        Meilă 2007.
    """

    def score(self, overlaps: Overlaps) -> Tensor:
        return _entropy(overlaps.joint) - _entropy(overlaps.found)


class VOI(_SegmentationMetric):
    """The variation of information between two segmentations, in bits.

    It is the sum of `VOISplit` and `VOIMerge`, and takes integer labels. Lower is better, and 0 is
    perfect.

    Args:
        ignore: Voxels with these true labels are not counted. The default is background (0) and
            CREMI's mark for unlabelled voxels, `uint64(-1)`.

    Example:
        >>> import torch
        >>> from voxmend.metrics import VOI
        >>> truth = torch.tensor([[[1, 1, 2, 2]]])  # (N, Y, X)
        >>> split, merged = torch.tensor([[[1, 2, 3, 4]]]), torch.tensor([[[1, 1, 1, 1]]])
        >>> [round(float(VOI()(found, truth)), 3) for found in (truth + 5, split, merged)]
        [0.0, 1.0, 1.0]

    References:
        Meilă 2007.
    """

    def score(self, overlaps: Overlaps) -> Tensor:
        return 2 * _entropy(overlaps.joint) - _entropy(overlaps.true) - _entropy(overlaps.found)


class AdaptedRand(_SegmentationMetric):
    """The adapted Rand error between two segmentations, from 0 (perfect) to 1.

    It is 1 minus the F-score of the pairs of voxels that lie in the same segment. It takes integer
    labels.

    Args:
        ignore: Voxels with these true labels are not counted. The default is background (0) and
            CREMI's mark for unlabelled voxels, `uint64(-1)`.

    Example:
        >>> import torch
        >>> from voxmend.metrics import AdaptedRand
        >>> truth = torch.tensor([[[1, 1, 2, 2]]])  # (N, Y, X)
        >>> split, merged = torch.tensor([[[1, 2, 3, 4]]]), torch.tensor([[[1, 1, 1, 1]]])
        >>> [float(AdaptedRand()(found, truth)) for found in (truth + 5, split, merged)]
        [0.0, 1.0, 0.5]

    References:
        Arganda-Carreras et al. 2015.
    """

    def score(self, overlaps: Overlaps) -> Tensor:
        claimed = _pairs(overlaps.true) + _pairs(overlaps.found)
        return (claimed - 2 * _pairs(overlaps.joint)) / claimed.clamp(min=1)


def _entropy(counts: Tensor) -> Tensor:
    shares = counts / counts.sum()
    return -(shares * shares.log2()).sum()


def _pairs(counts: Tensor) -> Tensor:
    """Return the number of ordered pairs of voxels that lie in the same segment."""
    return (counts * (counts - 1)).sum()
