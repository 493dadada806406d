"""A stack with all decided that concerns it as a whole, so that its blocks are independent."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from voxmend.errors import VoxmendError
from voxmend.inference.tiling import Block, Span, plan_blocks, plan_tiles, round_up
from voxmend.intensity.flat_field import flat_fielded
from voxmend.intensity.ranges import (
    IntensityRange,
    bent,
    measure_unless_constant,
    require_finite,
    stored_as,
)
from voxmend.intensity.samples import central_slices
from voxmend.io.arrays import Array, extent
from voxmend.resampling import mirrored
from voxmend.restorer import Context, Identity, Restorer


@dataclass(frozen=True)
class StackPlan:
    """Small enough to send to another machine, if the stack is read from a file.

    Attributes:
        runs: Along Z, Y and X, the runs of tiles whose product is the blocks.
    """

    stack: Array
    restorer: Restorer
    scale: IntensityRange
    runs: list[list[list[Span]]]

    def blocks(self) -> Iterator[Block]:
        """Layer by layer."""
        return map(Block, itertools.product(*self.runs))

    def restore(self, block: Block, device: torch.device) -> np.ndarray:
        """The block's core, in the stack's own dtype and grey values."""
        values = self.stack[block.seen]  # Compressed data is decoded once, not once per tile.
        restored = np.empty(extent(block.core), self.stack.dtype)
        for spans, seen, core in block.tiles():
            restored[core] = self._restore_tile(values[seen], spans, device)
        return restored

    def _restore_tile(
        self, values: np.ndarray, spans: Sequence[Span], device: torch.device
    ) -> np.ndarray:
        kept, scaling, scale = tuple(span.kept for span in spans), self.restorer.scaling, self.scale
        # Not inference_mode, under which a method could not fit itself to the image.
        with torch.no_grad():
            seen = _as_seen(values, self.restorer, scale, device)
            before, after = seen[kept].clone(), _restore_mirrored(self.restorer, seen, spans)[kept]
            if scaling.exact_inverse:
                before, after = (bent(each, scaling, 1 / scale.slope) for each in (before, after))
            outcome = (after if scaling.keep_zero else after - before).cpu().numpy()
        if not np.isfinite(outcome).all():
            raise VoxmendError("The method gave NaN or infinite values. Check its settings.")
        if scaling.keep_zero:  # Adding a change would leave rounding errors in place of zeros.
            return stored_as(outcome * scale.span, values.dtype)
        return scale.changed(values[kept], outcome)


def plan_stack(
    stack: Array,
    restorer: Restorer,
    device: torch.device,
    tile: Sequence[int] | None = None,
    scale: IntensityRange | None = None,
) -> StackPlan:
    """Measure the flat field, the intensity range and whatever the Restorer wants to know."""
    _tiles(stack, restorer, tile)  # Refuses a size before anything is read.
    stack = flat_fielded(stack, restorer.pipeline.flat_field)
    if (known := scale or measure_unless_constant(stack, restorer.scaling)) is None:
        # An empty channel or an opaque alpha: nothing to restore.
        return StackPlan(
            stack, Identity(), IntensityRange(0, 1), plan_blocks(plan_tiles(stack.shape, Context()))
        )
    scale = IntensityRange(0, known.span) if restorer.scaling.keep_zero else known

    def sample(count: int = 5, side: int = 1024, run: int = 1) -> Tensor:
        slices = np.stack(list(central_slices(stack, count, side, run)))
        return _as_seen(slices, restorer, scale, device)

    fixed = restorer.for_stack(sample)
    return StackPlan(stack, fixed, scale, plan_blocks(_tiles(stack, fixed, tile)))


def _tiles(stack: Array, restorer: Restorer, tile: Sequence[int] | None) -> list[list[Span]]:
    context, pipeline = restorer.context, restorer.pipeline
    if pipeline.overlap is not None:
        halo: Any = [
            None if own is None else given
            for own, given in zip(context.halo, pipeline.overlap, strict=True)
        ]
        context = replace(context, halo=tuple(halo))
    return plan_tiles(stack.shape, context, tile, pipeline.tile)


def _as_seen(
    values: np.ndarray, restorer: Restorer, scale: IntensityRange, device: torch.device
) -> Tensor:
    require_finite(values)
    return bent(torch.from_numpy(scale.normalise(values)).to(device), restorer.scaling, scale.slope)


def _restore_mirrored(restorer: Restorer, tile: Tensor, spans: Sequence[Span]) -> Tensor:
    """Restore a (Z, Y, X) tile, extended on the sides where it meets the stack's border."""
    inside = []
    margins = zip(spans, restorer.pipeline.mirror, restorer.context.multiple, strict=True)
    for axis, (span, wanted, multiple) in enumerate(margins):
        # A whole multiple before the tile keeps it on the pooling grid.
        before = round_up(wanted, multiple) * (span.seen.start == 0)
        inside.append(slice(before, before + tile.shape[axis]))
        tile = mirrored(tile, axis, before, wanted * (span.seen.stop == span.size))
    return restorer.restore(tile[None, None])[0, 0][tuple(inside)]
