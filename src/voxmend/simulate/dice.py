"""Random choices that are made on the host (the CPU), and uploading them to the device.

A GPU works through a queue while Python runs ahead. Reading a value from the GPU stops Python until
that queue is empty. So whatever decides a branch or a size is drawn on the host, and the numbers of
all items go to the device together.
"""

import random
from collections.abc import Mapping, Sequence
from types import SimpleNamespace

import numpy as np
import torch
from torch import Generator, Tensor

from voxmend.uploading import uploaded

Row = Mapping[str, float]
"""The named numbers that describe one object, such as a streak."""


class Dice(random.Random):
    """Python's random number generator, with log-uniform numbers and random decisions."""

    @classmethod
    def following(cls, generator: Generator) -> "Dice":
        """Return a `Dice` that is seeded with the state of a generator, and advance that state.

        torch keeps the state on the host, even for a generator of a GPU.
        """
        dice = cls(generator.get_state().numpy().tobytes())
        torch.rand(1, generator=generator, device=generator.device)
        return dice

    def spread(self, low: float, high: float) -> float:
        """Return a random number from `low` to `high` whose logarithm is uniform."""
        return low * (high / low) ** self.random()

    def chance(self, share: float) -> bool:
        """Return True with the probability `share`."""
        return self.random() < share


def table(
    rows: Sequence[Row], device: torch.device, ndim: int, chosen: Tensor | None = None
) -> SimpleNamespace:
    """Upload rows that have the same names to the device, in one copy.

    Args:
        rows: The numbers of each row, by name.
        device: The device to upload to.
        ndim: The number of axes of each returned tensor.
        chosen: Indices on the device. If given, only these rows are kept.

    Returns:
        For each name, a float32 tensor of shape (rows, 1, ...).
    """
    values = np.array([[row[name] for row in rows] for name in rows[0]], np.float32)
    columns = uploaded(torch.from_numpy(values), device).view(*values.shape, *[1] * (ndim - 1))
    columns = columns if chosen is None else columns[:, chosen]
    return SimpleNamespace(**dict(zip(rows[0], columns.unbind(), strict=True)))


def indices_of(flags: Sequence[float], device: torch.device) -> Tensor:
    """Return the indices of the true flags. Indexing by a mask would wait for the device."""
    return uploaded(torch.from_numpy(np.flatnonzero(flags)), device)
