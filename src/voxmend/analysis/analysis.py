"""The contract of a downstream score."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import torch

from voxmend.data.items import Item
from voxmend.restorer import Restorer

Train = Callable[[list[str]], tuple[Restorer, torch.device]]
"""Trains a model from overrides, and returns it with the device that it is on."""
Results = Sequence[tuple[np.ndarray, Item]]
"""Restored stacks, in grey values, each with its item."""


class MeaninglessError(Exception):
    """An analysis has no score worth printing for an item. The message says why."""


class Analysis(ABC):
    """Turns a restored item into further columns of a table.

    Attributes:
        higher_is_better: For each column.
        bounds: The lowest and the highest possible score, for each column that has either.
    """

    higher_is_better: Mapping[str, bool]
    bounds: Mapping[str, tuple[float, float]] = {}

    @abstractmethod
    def suits(self, item: Item) -> bool:
        """Whether the item has the truth that this needs."""

    def prepare(self, item: Item, train: Train) -> None:  # noqa: B027
        """Once for each dataset. `train` makes a model on it from overrides."""

    def calibrate(self, validation: Callable[[], Results]) -> None:  # noqa: B027
        """Once for each cell. `validation` restores the dataset's validation items."""

    def watch(self, restore: Callable[[Item], np.ndarray]) -> None:  # noqa: B027
        """Once for each cell. `restore` is its method, for an analysis that tries other inputs."""

    @abstractmethod
    def __call__(self, result: np.ndarray, item: Item) -> dict[str, float]: ...
