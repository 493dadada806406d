"""Applying a network that was trained on vertical stripes to stripes in any direction."""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import grid_sample

from voxmend.checks import require_angle, require_positive
from voxmend.diagnosis.stripes.direction import Direction, find_direction
from voxmend.diagnosis.stripes.verdict import (
    LEAST_SHARE,
    NARROWEST,
    Verdict,
    slices_to_judge,
    stripes_in,
)
from voxmend.messages import tell, warn
from voxmend.networks.destriping.pieces import may_work_in_pieces
from voxmend.resampling import with_midpoints
from voxmend.restorer import Context, Identity, Restorer, Sample, slicewise

_CLOSEST = 0.5
"""Stripes that fan out are followed until their spacing is this fraction of that at the centre."""


class Directional(Restorer, ABC):
    """Base class of destripers that shear the image until its stripes are vertical.

    Only the correction is sheared back, so the image itself is never interpolated.

    Args:
        upright: The `Context` that the network needs for vertical stripes.
        angle: Degrees from vertical, positive when a stripe's lower end lies to the right. By
            default the judge of stripes finds it once for each stack, and it is 0 in training.
        least_share: The judge's verdict is based on this fraction of the stack. With 0, any stack
            counts as striped.
    """

    removes_stripes = True

    def __init__(
        self, upright: Context, angle: float | None, least_share: float = LEAST_SHARE
    ) -> None:
        require_angle(angle)
        require_positive(or_zero={"least_share": least_share})
        if least_share > 1:
            raise ValueError(f"least_share must be from 0 to 1, not {least_share}")
        super().__init__(upright)
        self.upright, self.angle, self.least_share = upright, angle, least_share
        self.turn_to(Direction(angle or 0))

    @abstractmethod
    def correction(self, upright: Tensor) -> Tensor:
        """Return, as a new tensor, what to add to volumes of any size with vertical stripes."""

    def stripes_in(self, sample: Sample) -> Verdict:
        """Return the verdict on a stack or a time series, with up to two stripe directions."""
        if self.angle is not None:
            return Verdict((self.direction,))
        if self.least_share:
            return stripes_in(sample, self.least_share)
        return sample.decided(
            "stripes", Verdict, lambda own: Verdict((find_direction(slices_to_judge(own)),))
        )

    def for_stack(self, sample: Sample) -> Restorer:
        if self.angle is None and (side := min(slice_size(sample))) < NARROWEST:
            warn(f"A strip of {side} pixels is too narrow to find stripes, so none are removed.")
            return Identity()
        verdict = self.stripes_in(sample)
        passes = [self.along(direction, sample) for direction in verdict.directions]
        if not passes:
            advice = "If there are some, give their angle, as in angle=0 for vertical ones."
            tell(verdict.doubt() or f"No stripes were found, so none are removed. {advice}")
        fixed = InTurn(*passes) if len(passes) > 1 else passes[0] if passes else Identity()
        angles = " and ".join(f"{each.angle:z.1f}°" for each in verdict.directions)
        fixed.stripe_angle = verdict.directions[0].angle if passes else None
        fixed.findings = f"stripes at {angles}" if passes else "no stripes"
        return fixed

    def along(self, direction: Direction, sample: Sample) -> Self:
        """Return a copy that removes a stack's stripes in one direction."""
        return self.turned(direction)

    def turned(self, direction: Direction) -> Self:
        fixed = copy.copy(self)
        fixed.turn_to(direction)
        if fixed.is_transposed:
            fixed.pipeline = self.pipeline.transposed()
        return fixed

    def turn_to(self, direction: Direction) -> None:
        turn = (direction.angle + 45) % 180 - 45
        self.direction, self.is_transposed = direction, turn > 45
        lean = math.radians(90 - turn if self.is_transposed else turn)
        half_turns = round((direction.angle - turn) / 180)
        self.shear = math.tan(lean)
        self.fan = (-1) ** half_turns * math.radians(direction.fan) / math.cos(lean)
        (z, y, x), (deep, tall, wide) = self.upright.halo, self.upright.multiple
        # A slanted stripe crosses tile borders, so whole slices are needed.
        if self.shear or self.fan:
            self.context = Context((z, None, None), (deep, 1, 1))
        elif self.is_transposed:
            self.context = Context((z, x, y), (deep, wide, tall))
        else:
            self.context = self.upright

    def restore(self, damaged: Tensor) -> Tensor:
        return self(damaged)

    def forward(self, damaged: Tensor) -> Tensor:
        change = self.correction(self.straightened(damaged))
        if self.shear or self.fan:
            width = damaged.shape[-2 if self.is_transposed else -1]
            offset, stretch = self._rows(change)
            change = _resampled_rows(change, width, -offset / stretch, 1 / stretch)
        change = change.mT if self.is_transposed else change
        is_reusable = may_work_in_pieces() and change.dtype == damaged.dtype
        return change.add_(damaged) if is_reusable else damaged + change

    def straightened(self, volumes: Tensor) -> Tensor:
        """Resample volumes so that each stripe lies in one column.

        The result is made wide enough to hold every voxel of the input.
        """
        volumes = volumes.mT if self.is_transposed else volumes
        if not (self.shear or self.fan):
            return volumes
        height, width = volumes.shape[-2:]
        narrowest = max(_CLOSEST, 1 - abs(self.fan) * height / 2)
        wider = math.ceil((width + abs(self.shear) * height) / narrowest)
        return _resampled_rows(volumes, wider, *self._rows(volumes))

    def _rows(self, volumes: Tensor) -> tuple[Tensor, Tensor]:
        """Return, for each row, the central stripe's offset and the relative stripe spacing."""
        height = volumes.shape[-2]
        y = torch.arange(height, device=volumes.device)[:, None] - (height - 1) / 2
        return self.shear * y, (1 + self.fan * y).clamp(min=_CLOSEST)


class InTurn(Restorer):
    """Removes the stripes of one direction, and then those of another."""

    def __init__(self, first: Directional, second: Directional) -> None:
        halos = zip(first.context.halo, second.context.halo, strict=True)
        halo: Any = tuple(None if a is None or b is None else a + b for a, b in halos)
        multiple: Any = tuple(map(math.lcm, first.context.multiple, second.context.multiple))
        super().__init__(Context(halo, multiple), first.scaling)
        self.first, self.second, self.pipeline = first, second, first.pipeline
        if first.pipeline.overlap and second.pipeline.overlap:
            overlap = tuple(map(max, first.pipeline.overlap, second.pipeline.overlap))
            deeper = max(first, second, key=lambda each: each.context.halo[0] or 0)
            self.pipeline = replace(deeper.pipeline, overlap=overlap)

    def restore(self, damaged: Tensor) -> Tensor:
        return self(damaged)

    def forward(self, damaged: Tensor) -> Tensor:
        return self.second(self.first(damaged))


def slice_size(sample: Sample) -> list[int]:
    """Return the height and the width of the specimen in a slice, up to 4096."""
    return sample.decided(
        "sampled_size", list[int], lambda own: [*own(count=3, side=4096).shape[1:]]
    )


def two_pass_context(network: Context, rows: int, second_pass: int) -> Context:
    """Return the context of a network that is applied in two passes.

    The first pass sees means of `rows` rows, and the second a copy that is `second_pass` times
    smaller.
    """
    halo, multiple = [], []
    shrink = (min(1, second_pass), second_pass, second_pass)
    for reach, step, coarse, first in zip(
        network.halo, network.multiple, shrink, (1, rows, 1), strict=True
    ):
        # Padding to a multiple and interpolation each carry a voxel's influence one cell further.
        halo.append(((reach or 0) + step + 1) * (1 + coarse) * first)
        multiple.append(math.lcm(step, step * (coarse or 1)) * first)
    return Context(tuple(halo), tuple(multiple))  # type: ignore[arg-type]


def _resampled_rows(volumes: Tensor, width: int, offset: Tensor, stretch: Tensor) -> Tensor:
    """Sample each row at `width` points, `stretch` apart and centred `offset` from its middle."""
    height, before = volumes.shape[-2:]
    y = torch.arange(height, device=volumes.device)[:, None] - (height - 1) / 2
    x = offset + stretch * (torch.arange(width, device=volumes.device) - (width - 1) / 2)
    grid = torch.stack([2 * x / (before - 0.5), (2 * y / height).expand_as(x)], dim=-1)

    def resample(images: Tensor) -> Tensor:
        # Cubic interpolation alone would blur the thinnest stripes, and leave part of them.
        finer = with_midpoints(images)
        grids = grid.to(images.dtype).expand(images.shape[0], -1, -1, -1)
        return grid_sample(finer, grids, "bicubic", "reflection", align_corners=False)

    return slicewise(resample, volumes)
