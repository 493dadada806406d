"""Sums of randomly placed vertical streaks, of which most kinds of stripe are made."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from voxmend.simulate.degradation import Draws, Range, bounds

TAIL = 2.5
"""A streak is negligible this many of its widths or lengths from its origin."""


class Streaks:
    """Random origins of streaks in and around a canvas, drawn as a Bernoulli process.

    Origins outside the canvas count too, so a small patch is striped as densely as a large image.

    Args:
        draw: The source of random numbers.
        canvas: The size of the pattern in voxels, (Z, Y, X).
        density: The number of origins per voxel.
        margins: How far beyond the canvas an origin can matter, in voxels: (Z, above, below, X).

    Attributes:
        density: The density that was drawn for each item, of shape (N, 1, 1).
        shape: (layers, slots). A layer is a slice or lies in the margin along Z, and a slot can
            hold one streak. Values for each streak have shape (N, layers, slots).
    """

    def __init__(
        self, draw: Draws, canvas: Sequence[int], density: Range, margins: Sequence[float]
    ) -> None:
        self.depth, self.height, self.width = canvas
        self.reach, above, below, beside = map(math.ceil, margins)
        area = (above + self.height + below) * (self.width + 2 * beside)
        # A fixed number of slots, each filled at random, lets the CPU know all tensor sizes.
        slots = math.ceil(1.5 * bounds(density)[1] * area) + 1
        self.shape = (self.depth + 2 * self.reach, slots)
        self.density = draw.uniform(density, 1, 1)
        self.filled = draw.uniform((0, slots), *self.shape) < self.density * area
        self.rows = draw.uniform((-above, self.height + below), *self.shape)
        self.columns = draw.uniform((-beside, self.width + beside), *self.shape)

    def along(self) -> Tensor:
        """Return how far each row lies below each origin, as (N, layers, slots, Y)."""
        return torch.arange(self.height, device=self.rows.device) - self.rows[..., None]

    def across(self) -> Tensor:
        """Return how far each column lies right of each origin, as (N, layers, slots, X)."""
        return torch.arange(self.width, device=self.rows.device) - self.columns[..., None]

    def summed(self, along: Tensor, across: Tensor, depth: Tensor | None = None) -> Tensor:
        """Return the (N, 1, Z, Y, X) sum of streaks with these profiles.

        Args:
            along: The profile of each streak along Y, of shape (N, layers, slots, Y).
            across: The profile of each streak along X, of shape (N, layers, slots, X).
            depth: The σ of each streak along Z, of shape (N, layers, slots, 1). Use None if there
                is no margin along Z, so that each streak lies in one slice.
        """
        along = along * self.filled[..., None]
        offsets = torch.arange(-self.reach, self.reach + 1, device=along.device)[:, None, None]
        slices = []
        for z in range(self.depth):
            near = slice(z, z + len(offsets))
            rows = (
                along[:, near] if depth is None else along[:, near] * bell(offsets, depth[:, near])
            )
            slices.append(rows.flatten(1, 2).mT @ across[:, near].flatten(1, 2))
        return torch.stack(slices, dim=1)[:, None]


def bell(offsets: Tensor, sigma: Tensor) -> Tensor:
    """Return a Gaussian of height 1 and standard deviation `sigma` at these offsets."""
    # The exponent is limited, since tiny products become denormal, which is slow on a CPU.
    return (offsets / sigma).square_().mul_(-0.5).clamp_(min=-20).exp_()
