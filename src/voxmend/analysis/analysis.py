"""The base class of downstream scores."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import torch

from voxmend.data.items import Item
from voxmend.restorer import Restorer

Train = Callable[[list[str]], tuple[Restorer, torch.device]]
"""Trains a model from Hydra overrides, and returns it with the device that it is on."""
Results = Sequence[tuple[np.ndarray, Item]]
"""Restored stacks, in grey values, each with its item."""


class MeaninglessError(Exception):
    """Raised when an analysis has no meaningful score for an item. The message says why."""


class Analysis(ABC):
    """Base class of analyses that score a restored item, for further columns of a results table.

    Attributes:
        higher_is_better: For each column, whether a higher score is better.
        bounds: The lowest and the highest possible score, for each column that has a limit.
    """

    higher_is_better: Mapping[str, bool]
    bounds: Mapping[str, tuple[float, float]] = {}

    @abstractmethod
    def suits(self, item: Item) -> bool:
        """Return whether the item has the ground truth that this analysis needs."""

    def prepare(self, item: Item, train: Train) -> None:  # noqa: B027
        """Set up for a dataset. It is called once, and `train` trains a model on that dataset."""

    def calibrate(self, validation: Callable[[], Results]) -> None:  # noqa: B027
        """Tune for one method on one dataset. `validation` restores the validation items."""

    def watch(self, restore: Callable[[Item], np.ndarray]) -> None:  # noqa: B027
        """Receive the method that is being scored, for an analysis that restores other inputs."""

    @abstractmethod
    def __call__(self, result: np.ndarray, item: Item) -> dict[str, float]:
        """Return the score for each column. `result` is the restored stack, in grey values."""
