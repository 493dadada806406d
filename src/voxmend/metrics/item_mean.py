"""The averaging that all metrics share."""

from abc import abstractmethod

import torch
from torch import Tensor
from torchmetrics import Metric


class ItemMean(Metric):
    """Base class of metrics that score each item of a batch, and average these scores.

    Papers report this mean, which differs from one score of all pixels pooled. A subclass
    implements `scores`. As with any metric of torchmetrics, `metric(result, truth)` returns the
    mean of one batch, and `compute()` returns the mean of all batches so far. Both batches have
    shape (N, ..., Y, X).

    Example:
        >>> import torch
        >>> from voxmend.metrics import ItemMean
        >>> class LargestError(ItemMean):
        ...     higher_is_better = False
        ...
        ...     def scores(self, result, truth):
        ...         return (result - truth).abs().flatten(1).amax(1)
        >>> result = torch.tensor([[[0.0, 1.0]], [[3.0, 0.0]]])  # Two items.
        >>> float(LargestError()(result, torch.zeros(2, 1, 2)))
        2.0
    """

    full_state_update = False
    total: Tensor
    count: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("total", torch.tensor(0.0), dist_reduce_fx="sum")
        self.add_state("count", torch.tensor(0), dist_reduce_fx="sum")

    @abstractmethod
    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        """Return one score for each of the N items, with shape (N,)."""

    def update(self, result: Tensor, truth: Tensor) -> None:
        """Add the scores of a batch. Both tensors have the same shape, (N, ..., Y, X)."""
        if result.shape != truth.shape or result.ndim < 3:
            raise ValueError(
                f"Expected two (N, ..., Y, X) batches of one shape, not {tuple(result.shape)} "
                f"and {tuple(truth.shape)}."
            )
        self.total += self.scores(result, truth).sum()
        self.count += len(result)

    def compute(self) -> Tensor:
        """Return the mean score of all items so far."""
        return self.total / self.count
