"""A step of a Plan, ready to restore any block of one stack."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from voxmend.diagnosis.specimen.areas import bounding_box
from voxmend.diagnosis.specimen.readings import Reading
from voxmend.diagnosis.specimen.screening import Screened, Unscreened
from voxmend.diagnosis.specimen.voxel_kinds import Kind, is_all_specimen, is_specimen, tally
from voxmend.inference.batching import BatchBudget
from voxmend.inference.devices import run_on
from voxmend.inference.memory import require_memory
from voxmend.inference.moving import MovedStack
from voxmend.inference.output_type import require_fit
from voxmend.inference.scaling import DeviceBlock, as_seen
from voxmend.inference.step_output import BlockCache, StepOutput
from voxmend.inference.tiling import Block, Span, Tile, narrowed, plan_blocks, plan_tiles, round_up
from voxmend.intensity.ranges import IntensityRange
from voxmend.intensity.regions import within
from voxmend.intensity.storing import limits, stored_as
from voxmend.io.arrays import Array, Region, extent
from voxmend.resampling import mirrored
from voxmend.restorer import Context, Identity, Restorer


class _Input(NamedTuple):
    """A block with its halo.

    `shown` is what the Restorer sees: voxels that are not specimen are filled with a mirror image
    of the specimen.
    """

    reading: Reading
    shown: np.ndarray


@dataclass(frozen=True, eq=False)
class ReadyStep:
    """A method that has been adapted to a whole stack, so that its blocks are independent.

    If the stack is read from a file, this object is small enough to send to another machine.

    Attributes:
        stack: The step's input. In a chain, it is the output of the previous step.
        restorer: The Restorer that `for_stack` returned.
        scale: The grey values that the Restorer sees as 0 and 1.
        runs: For each of Z, Y and X, the groups of consecutive tile spans. One group from each axis
            makes a block.
        may_join: Whether the tiles of a block may be joined into one. It is True only if larger
            tiles are allowed and give the same result.
        cache: Cache of this step's restored blocks, for a later step to read.
        companions: Further stacks that the Restorer sees, such as the neighbouring time points.
        dtype: The dtype of the output, if this is the last step. None keeps the dtype of the input.
    """

    stack: Screened
    restorer: Restorer
    scale: IntensityRange
    runs: list[list[list[Span]]]
    may_join: bool = False
    cache: BlockCache = field(default_factory=BlockCache)
    companions: tuple[Screened, ...] = ()
    dtype: np.dtype | None = None
    budget: BatchBudget = field(default_factory=BatchBudget)
    _prefetched: dict[tuple[int, ...], Future[_Input]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        stack: Screened,
        restorer: Restorer,
        scale: IntensityRange,
        tile: Sequence[int] | None,
        cache: BlockCache,
        companions: Sequence[Screened] = (),
        dtype: np.dtype | None = None,
    ) -> "ReadyStep":
        # Fill gaps along an axis, since a slanted line would leave its tile.
        if restorer.context.halo[1:] != (None, None):
            stack = replace(stack, angle=90 * (abs(stack.angle) > 45))
        may_join = tile is None and restorer.pipeline.tile is None and not restorer.pipeline.overlap
        runs = plan_blocks(tiles_for(stack.stack.shape, restorer, tile))
        return cls(stack, restorer, scale, runs, may_join, cache, tuple(companions), dtype)

    @classmethod
    def copying(
        cls, stack: Array, tile: Sequence[int] | None, dtype: np.dtype | None
    ) -> "ReadyStep":
        """Return a step that copies a stack without measuring or screening it."""
        runs = plan_blocks(plan_tiles(stack.shape, Context(), tile))
        return cls(Unscreened(stack, None), Identity(), IntensityRange(0, 1), runs, dtype=dtype)

    @property
    def context(self) -> Context:
        return _context(self.restorer)

    @property
    def tile(self) -> tuple[int, int, int]:
        """The size of a tile's core."""
        z, y, x = (along[0][0].core.stop for along in self.runs)
        return z, y, x

    def blocks(self, region: Region | None = None) -> Iterator[Block]:
        """Yield all blocks layer by layer, or those that overlap a region."""
        runs = self.runs
        if region is not None:
            runs = [
                [
                    run
                    for run in along
                    if run[0].core.start < at.stop and at.start < run[-1].core.stop
                ]
                for along, at in zip(runs, region, strict=True)
            ]
        return map(Block, itertools.product(*runs))

    def least_blocks(self, region: Region) -> Iterator[Block]:
        """Yield the blocks that overlap a region, cut down to what that region depends on."""
        axes = zip(self.runs, region, self.context.halo, self.context.multiple, strict=True)
        return map(Block, itertools.product(*itertools.starmap(narrowed, axes)))

    def output(self, device: torch.device) -> StepOutput:
        """Return this step's output for a later step. Blocks are restored when they are read."""
        return StepOutput.after(self.stack, self._read_output, self._prefetch_output, device)

    def _read_output(self, region: Region, device: torch.device) -> Reading:
        def restore(block: Block) -> Reading:
            return run_on(device, self.restorer.to(device), partial(self.result, block))

        return self.cache.read(self.stack, region, list(self.blocks(region)), restore)

    def _prefetch_output(self, region: Region, reader: Executor) -> None:
        for block in self.blocks(region):
            if not self.cache.holds(self.stack, block):
                self.prefetch(block, reader)

    def prefetch(self, block: Block, reader: Executor) -> None:
        """Start reading and screening a block's input in the `reader` thread."""
        if isinstance(self.stack, StepOutput):
            self.stack.prefetch(block.seen, reader)
        elif block.corner not in self._prefetched:
            self._prefetched[block.corner] = reader.submit(self._read, self.stack, block)

    def _input(self, block: Block, device: torch.device) -> _Input:
        if isinstance(self.stack, StepOutput):
            return self._read(self.stack.on(device), block)
        prefetched = self._prefetched.pop(block.corner, None)
        return prefetched.result() if prefetched else self._read(self.stack, block)

    def _read(self, stack: Screened, block: Block) -> _Input:
        """Read the whole block, so that compressed data is decoded once and not for each tile."""
        if self.restorer.whole_shifts is not None:
            stack = MovedStack.of(stack, self.restorer.whole_shifts)
        if type(self.restorer) is Identity:
            return _Input(reading := stack.read(block.core), reading.values)
        reading, reach = stack.read(block.seen), _reach(self.context, stack.stack.shape)
        return _Input(reading, stack.filled(block.seen, reading, reach))

    def finish(
        self, block: Block, store: Callable[[np.ndarray], object] | None, device: torch.device
    ) -> tuple[np.ndarray | None, Counter[Kind]]:
        """Restore a block, and return its core and the number of voxels of each `Kind`.

        If `store` is given, the core is passed to it, and None is returned in its place.
        """
        restore = partial(self.result, block, dtype=self.dtype)
        values, kinds = run_on(device, self.restorer, restore)
        counts = tally(kinds)
        if store is None:
            return values, counts
        store(values)
        return None, counts

    def result(self, block: Block, device: torch.device, dtype: np.dtype | None = None) -> Reading:
        """Return a block's restored core and voxel kinds. `dtype` defaults to the input's."""
        reading, shown = self._input(block, device)
        require_fit(reading.values, dtype := reading.values.dtype if dtype is None else dtype)
        if type(self.restorer) is Identity:
            return Reading(self._converted(reading.values, block, dtype), reading.kinds)
        core = within(block.core, block.seen)
        values, kinds = (each[core] for each in reading)
        # Such a method splits an image into layers, and repairs no voxel.
        if self.restorer.scaling.keep_zero:
            kinds = np.where(is_specimen(kinds), Kind.SPECIMEN.value, kinds).astype(np.uint8)
        if not (tiles := self._tiles(block, kinds, device)):
            return Reading(self._converted(values, block, dtype), kinds)
        if device.type == "cpu" and None in self.context.halo and not self.budget.was_checked:
            require_memory(self.restorer, extent(tiles[0].seen))
            self.budget.was_checked = True
        scaling = self.restorer.scaling
        others = self.companion_values(block.seen, shown)
        beside = [as_seen(each, scaling, self.scale, device) for each in others]
        if rounds_later := dtype != values.dtype or self.stack.has_few_counts:
            shown = shown.astype(np.result_type(shown, np.float32))
        on_device = DeviceBlock(shown, core, scaling, self.scale, device)

        def restore_tiles(batch: list[Tile]) -> None:
            for restorer, alike in _by_depth(self.restorer, batch):
                regions = [within(tile.seen, block.seen) for tile in alike]
                given = on_device.seen(regions)[:, None]
                if beside:
                    parts = (torch.stack([each[at] for at in regions]) for each in beside)
                    given = torch.cat([given, torch.stack([*parts], 1)], 1)
                results = _restore_mirrored(restorer, given, alike[0])
                for tile, result in zip(alike, results, strict=True):
                    on_device.store(within(tile.core, block.seen), result[tile.kept])

        # inference_mode is not used, because some methods train on the image.
        with torch.no_grad():
            self.budget.work_through(tiles, restore_tiles, self.context, device)
        restored = on_device.result()
        if kinds.max() != Kind.SPECIMEN:
            np.copyto(restored, values, where=kinds != Kind.SPECIMEN.value)
        ceiling, highest = self.stack.ceiling, limits(restored.dtype)[1]
        if ceiling is not None and ceiling < highest and np.fmax.reduce(restored, None) > ceiling:
            over = restored > ceiling
            restored[over] = np.minimum(restored[over], np.maximum(values[over], ceiling))
        return Reading(
            self.stored(restored, block.core, dtype) if rounds_later else restored, kinds
        )

    def companion_values(self, region: Region, own: np.ndarray) -> Iterator[np.ndarray]:
        """Yield a region of each companion, with the values of `own` where it has no specimen."""
        for stack in self.companions:
            if stack.name is not None and stack.name == self.stack.name:
                yield own
            else:
                values, kinds = stack.read(region)
                yield (
                    values if is_all_specimen(kinds) else np.where(is_specimen(kinds), values, own)
                )

    def stored(self, values: np.ndarray, region: Region, dtype: np.dtype) -> np.ndarray:
        """Convert a region of the result to `dtype`.

        A method that splits an image is never dithered, because it need not keep the sum of the
        grey values.
        """
        if dtype.kind == "f":
            return values.astype(dtype, copy=False)
        if self.restorer.scaling.keep_zero:
            return stored_as(values, dtype)
        return self.stack.stored(values, region, dtype)

    def _converted(self, values: np.ndarray, block: Block, dtype: np.dtype) -> np.ndarray:
        is_exact = values.dtype.kind != "f" or dtype.kind == "f"
        return (
            values.astype(dtype, copy=False) if is_exact else self.stored(values, block.core, dtype)
        )

    def _tiles(self, block: Block, kinds: np.ndarray, device: torch.device) -> list[Tile]:
        """Return the tiles of a block that have specimen to restore."""
        context = self.context
        if context.halo == (0, None, None) and not is_all_specimen(kinds):
            tiles = list(_cut_to_specimen(block, is_specimen(kinds), context.multiple[0]))
        else:
            tiles = [block.joined()] if self.may_join and device.type != "cpu" else block.tiles()
        if kinds.max() == Kind.SPECIMEN:
            return tiles
        return [
            tile for tile in tiles if kinds[within(tile.core, block.core)].min() == Kind.SPECIMEN
        ]


def tiles_for(
    shape: Sequence[int], restorer: Restorer, tile: Sequence[int] | None
) -> list[list[Span]]:
    return plan_tiles(shape, _context(restorer), tile, restorer.pipeline.tile)


def _context(restorer: Restorer) -> Context:
    context, overlap = restorer.context, restorer.pipeline.overlap
    if overlap is None:
        return context
    pairs = zip(context.halo, overlap, strict=True)
    halo: Any = tuple(None if own is None else given for own, given in pairs)
    return replace(context, halo=halo)


def _reach(context: Context, shape: Sequence[int]) -> list[int]:
    """Return, for each axis, how far from the specimen a voxel can still affect it."""
    axes = zip(context.halo, context.multiple, shape, strict=True)
    return [size if halo is None else halo + 2 * (multiple - 1) for halo, multiple, size in axes]


def _cut_to_specimen(block: Block, specimen: np.ndarray, depth: int) -> Iterator[Tile]:
    """Yield tiles cropped to the specimen's bounding box, for a method that sees whole slices."""
    whole = block.joined()
    for first in range(0, len(specimen), depth):
        if (part := specimen[first : first + depth]).any():
            z = slice(whole.z.core.start + first, whole.z.core.start + first + len(part))
            boxes = zip((z, *bounding_box(part)), whole, strict=True)
            yield Tile(*(Span(box, box, span.size) for box, span in boxes))


def _by_depth(restorer: Restorer, tiles: list[Tile]) -> list[tuple[Restorer, list[Tile]]]:
    """Group tiles by their Restorer. There is one group, unless the method varies with Z."""
    mirrored_before = round_up(restorer.pipeline.mirror[0], restorer.context.multiple[0])
    firsts = [tile.z.seen.start - mirrored_before * tile.z.ends[0] for tile in tiles]
    restorers = {first: restorer.from_slice(first) for first in set(firsts)}
    groups: dict[Restorer, list[Tile]] = {}
    for first, tile in zip(firsts, tiles, strict=True):
        groups.setdefault(restorers[first], []).append(tile)
    return list(groups.items())


def _restore_mirrored(restorer: Restorer, tiles: Tensor, like: Tile) -> Tensor:
    """Restore (N, C, Z, Y, X) tiles, with mirror padding where they meet the stack's border."""
    inside = []
    margins = zip(like, restorer.pipeline.mirror, restorer.context.multiple, strict=True)
    for axis, (span, wanted, multiple) in enumerate(margins, start=2):
        # Padding by a whole multiple keeps the tile aligned with the network's pooling grid.
        before = round_up(wanted, multiple) * span.ends[0]
        inside.append(slice(before, before + tiles.shape[axis]))
        tiles = mirrored(tiles, axis, before, wanted * span.ends[1])
    return restorer.restore(tiles)[:, 0][:, *inside]
