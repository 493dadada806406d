"""The averaging that all metrics share."""

from abc import abstractmethod

import torch
from torch import Tensor
from torchmetrics import Metric


class ItemMean(Metric):
    """The mean of one score per item, as papers report it, and not a score of pooled pixels."""

    full_state_update = False
    total: Tensor
    count: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("total", torch.tensor(0.0), dist_reduce_fx="sum")
        self.add_state("count", torch.tensor(0), dist_reduce_fx="sum")

    @abstractmethod
    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        """One score for each of the N items."""

    def update(self, result: Tensor, truth: Tensor) -> None:
        if result.shape != truth.shape or result.ndim < 3:
            raise ValueError(
                f"Expected two (N, ..., Y, X) batches of one shape, not {tuple(result.shape)} "
                f"and {tuple(truth.shape)}."
            )
        self.total += self.scores(result, truth).sum()
        self.count += len(result)

    def compute(self) -> Tensor:
        return self.total / self.count
