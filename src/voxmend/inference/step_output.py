"""How a later step of a chain reads the result of an earlier step."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch

from voxmend.diagnosis.specimen.readings import Cached, Reading, ReadingCache
from voxmend.diagnosis.specimen.screening import Screened
from voxmend.inference.tiling import SLAB_VOXELS, Block
from voxmend.intensity.regions import overlap, within
from voxmend.intensity.samples import sample_regions
from voxmend.io.arrays import Region, extent

_LEAST_CACHED, _SAMPLED_SLICES, _SAMPLED_SIDE = 2**25, 3, 2048


@dataclass(frozen=True, kw_only=True)
class StepOutput(Screened):
    """The result of a step, read like a stack. Each voxel keeps the `Kind` that it had as input.

    Attributes:
        source: Function that restores a region on a device.
        prefetch: Function that starts reading the input for a region in a background thread.
        steps: How many steps have been applied so far.
        input_ceiling: The saturation value of the step's input.
    """

    source: Callable[[Region, torch.device], Reading]
    prefetch: Callable[[Region, Executor], None]
    device: torch.device
    steps: int
    input_ceiling: float | None

    @classmethod
    def after(
        cls,
        given: Screened,
        source: Callable[[Region, torch.device], Reading],
        prefetch: Callable[[Region, Executor], None],
        device: torch.device,
    ) -> "StepOutput":
        """Return the output of a step whose input is `given`."""
        return cls(
            given.stack,
            given.survey,
            fill_value=given.fill_value,
            name=given.name,
            time=given.time,
            has_few_counts=given.has_few_counts,
            source=source,
            prefetch=prefetch,
            device=device,
            steps=_steps_before(given) + 1,
            input_ceiling=given.ceiling,
        )

    @property
    def ceiling(self) -> float | None:
        return self.input_ceiling if self.gain is None else None

    def on(self, device: torch.device) -> "StepOutput":
        return replace(self, device=device)

    def _before_gain(self, region: Region) -> Reading:
        return self.source(region, self.device)

    def _samples(self) -> Iterator[Reading]:
        """Sample only a few slices of a large stack, since each sample means restoring a block."""
        if len(regions := sample_regions(self.stack.shape)) > 1:
            regions = self.regions_with_specimen(_SAMPLED_SLICES, _SAMPLED_SIDE)
        return map(self.read, regions)


def _steps_before(stack: Screened) -> int:
    return stack.steps if isinstance(stack, StepOutput) else 0


def _key(given: Screened, block: Block) -> Hashable:
    return given.name, _steps_before(given), block.corner


class BlockCache:
    """Caches restored blocks between the steps of a chain.

    The blocks of a later step overlap by their halos, so they read the same input several times.

    Args:
        stacks: How many stacks are restored together.

    Attributes:
        frames: How many time points of each stack a step reads.
    """

    def __init__(self, stacks: int = 1) -> None:
        self.stacks, self.frames = stacks, 1
        self._steps, self._cache = 1, ReadingCache(_LEAST_CACHED)

    def holds(self, given: Screened, block: Block) -> bool:
        return self._cache.get(_key(given, block)) is not None

    def read(
        self,
        given: Screened,
        region: Region,
        blocks: Sequence[Block],
        restore: Callable[[Block], Reading],
    ) -> Reading:
        """Return a region of a step's output. Restore only those of its blocks that are missing.

        Args:
            given: The step's input. It identifies the stack and the step.
            region: The region to return.
            blocks: The step's blocks that overlap the region.
            restore: Function that restores one block.
        """
        stack, step = given.stack, _steps_before(given)
        values, kinds = (np.empty(extent(region), dtype) for dtype in (stack.dtype, np.uint8))
        self._steps = max(self._steps, step + 1)
        # Hold two layers of blocks across whole slices, since the next row reads them again.
        depth = blocks[-1].core[0].stop - blocks[0].core[0].start if blocks else 0
        needed = 2 * depth * math.prod(stack.shape[1:]) * self.stacks * self.frames * self._steps
        self._cache.grow_to(min(needed, 2 * SLAB_VOXELS))

        def make(block: Block) -> Cached:
            return Cached(block.core, restore(block))

        for block in blocks:
            core, made = self._cache.get_or_make(_key(given, block), partial(make, block))
            shared = overlap(region, core)
            for target, part in zip((values, kinds), made, strict=True):
                target[within(shared, region)] = part[within(shared, core)]
        return Reading(values, kinds)
