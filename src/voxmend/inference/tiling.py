"""Cutting a stack into tiles that carry the context which a Restorer declares."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from voxmend.errors import VoxmendError
from voxmend.intensity.regions import overlap
from voxmend.io.arrays import Region, extent
from voxmend.restorer import Context

# Pairs of (most voxels in a tile, smallest size of its core in halos). Tiles shrink to fit the
# CPU's cache only while little work is wasted on halos. They shrink to fit the memory even if much
# is wasted.
_SIZE_GOALS = ((2**17, 24), (2**19, 12), (2**23, 1))
_MAX_PREFERRED_VOXELS, MAX_TILE_VOXELS = 2**27, 2**28
SLAB_VOXELS = 2**28
"""The most voxels of output that are held as whole slices."""
BLOCK_VOXELS = 2**22
"""Small tiles are joined into blocks of up to this size, which are read and handed out as one."""


@dataclass(frozen=True)
class Span:
    """A tile's extent along one axis of length `size`. It reads `seen`, and restores `core`."""

    core: slice
    seen: slice
    size: int

    @property
    def kept(self) -> slice:
        """The core, counted from the start of `seen`."""
        return slice(self.core.start - self.seen.start, self.core.stop - self.seen.start)

    @property
    def ends(self) -> tuple[bool, bool]:
        """Whether the span includes the axis's first voxel, and whether it includes the last."""
        return self.seen.start == 0, self.seen.stop == self.size

    def narrowed(self, start: int, stop: int, halo: int, multiple: int) -> "Span":
        """Return this span with its core cut down to `start:stop`, and with the halo for that.

        `start` and `stop` must be multiples of `multiple`.
        """
        start, stop = max(self.core.start, start), min(self.core.stop, stop)
        part = _Axis(self.size, round_up(halo, multiple), multiple, stop - start).span(start, stop)
        (seen,) = overlap((self.seen,), (part.seen,))
        return Span(part.core, seen, self.size)


class Tile(NamedTuple):
    z: Span
    y: Span
    x: Span

    @property
    def core(self) -> Region:
        return tuple(span.core for span in self)

    @property
    def seen(self) -> Region:
        return tuple(span.seen for span in self)

    @property
    def kept(self) -> Region:
        return tuple(span.kept for span in self)

    def halves(self, context: Context) -> list["Tile"]:
        """Split the tile in two, along the axis where the extra halos cost least.

        The list is empty if no split would make the tile smaller.
        """
        cuts = []
        for index, (span, halo, multiple) in enumerate(
            zip(self, context.halo, context.multiple, strict=True)
        ):
            (start, stop), before = (span.core.start, span.core.stop), extent(self.seen)[index]
            reach = span.size if halo is None else round_up(halo, multiple)
            axis = _Axis(span.size, reach, multiple, stop - start)
            if halo is not None and (middle := start + axis.half) < stop:
                parts = axis.span(start, middle), axis.span(middle, stop)
                if max(sizes := extent(tuple(part.seen for part in parts))) < before:
                    cuts.append((sum(sizes) / before, index, parts))
        if not cuts:
            return []
        _, index, parts = min(cuts)
        return [self._replace(**{self._fields[index]: part}) for part in parts]


@dataclass(frozen=True)
class Block:
    """A group of neighbouring tiles, given as consecutive spans along each of Z, Y and X."""

    runs: Sequence[Sequence[Span]]

    @cached_property
    def core(self) -> Region:
        return self.joined().core

    @property
    def corner(self) -> tuple[int, ...]:
        return tuple(part.start for part in self.core)

    @cached_property
    def seen(self) -> Region:
        return self.joined().seen

    def tiles(self) -> list[Tile]:
        return list(itertools.starmap(Tile, itertools.product(*self.runs)))

    def joined(self) -> Tile:
        def span(run: Sequence[Span]) -> Span:
            seen = slice(min(span.seen.start for span in run), run[-1].seen.stop)
            return Span(slice(run[0].core.start, run[-1].core.stop), seen, run[0].size)

        return Tile(*map(span, self.runs))


@dataclass
class _Axis:
    size: int
    halo: int
    multiple: int
    core: int

    @property
    def seen(self) -> int:
        return min(self.size, self.core + 2 * self.halo)

    @property
    def half(self) -> int:
        return round_up(math.ceil(self.core / 2), self.multiple)

    def spans(self) -> list[Span]:
        return [self.span(start, start + self.core) for start in range(0, self.size, self.core)]

    def span(self, start: int, stop: int) -> Span:
        # If the last tile is shorter than the multiple, it must also read the voxels that are
        # mirrored into its padding.
        before = max(self.halo, self.multiple if self.size - start < self.multiple else 0)
        seen = slice(max(start - before, 0), min(stop + self.halo, self.size))
        return Span(slice(start, min(stop, self.size)), seen, self.size)


def plan_tiles(
    shape: Sequence[int],
    context: Context,
    tile: Sequence[int] | None = None,
    preferred: Sequence[int] | None = None,
) -> list[list[Span]]:
    """Cut a stack into tiles, and return their spans along Z, Y and X.

    Each combination of three spans is one tile. No tile reaches beyond the stack, so a Restorer
    sees the same borders as it would without tiling.

    Args:
        shape: The (Z, Y, X) shape of the stack.
        context: The Restorer's halo and multiple.
        tile: The size of a tile's core. It is rounded up to the multiple. Chosen if None.
        preferred: The size to choose if `tile` is None. It gets fewer slices if it would need too
            much memory.
    """
    is_given, tile = tile is not None, preferred if tile is None else tile
    if tile is not None and (len(tile) != 3 or min(tile) < 1):
        raise VoxmendError(f"A tile is three positive sizes (Z, Y, X), not {tuple(tile)}.")
    axes = []
    for size, halo, multiple, core in zip(
        shape, context.halo, context.multiple, tile or shape, strict=True
    ):
        reach = size if halo is None else round_up(halo, multiple)
        axes.append(
            _Axis(size, reach, multiple, size if halo is None else round_up(core, multiple))
        )
    if tile is None:
        _shrink(axes)
    elif not is_given:
        while (
            math.prod(axis.seen for axis in axes) > _MAX_PREFERRED_VOXELS
            and axes[0].half < axes[0].core
        ):
            axes[0].core = axes[0].half
    if (voxels := math.prod(axis.seen for axis in axes)) > MAX_TILE_VOXELS:
        raise VoxmendError(
            f"This method would have to see {voxels:,} voxels at once; the limit is "
            f"{MAX_TILE_VOXELS:,}. Crop the image, or choose smaller tiles."
        )
    return [axis.spans() for axis in axes]


def plan_blocks(tiles: list[list[Span]]) -> list[list[list[Span]]]:
    """Group the spans of `plan_tiles` into blocks. X is filled first, as in a file's layout."""
    room, runs = BLOCK_VOXELS // math.prod(spans[0].core.stop for spans in tiles), []
    for spans in reversed(tiles):
        length = min(len(spans), max(1, room))
        runs.append([spans[start : start + length] for start in range(0, len(spans), length)])
        room //= len(spans)
    return runs[::-1]


def narrowed(
    runs: list[list[Span]], wanted: slice, halo: int | None, multiple: int
) -> Iterator[list[Span]]:
    """Yield the groups of spans along one axis, cut down to what is needed for `wanted`."""
    first, last = wanted.start // multiple * multiple, round_up(wanted.stop, multiple)
    for run in runs:
        if kept := [span for span in run if first < span.core.stop and span.core.start < last]:
            yield kept if halo is None else [s.narrowed(first, last, halo, multiple) for s in kept]


def _shrink(axes: list[_Axis]) -> None:
    z, y, x = axes
    while z.core * y.size * x.size > SLAB_VOXELS and z.half < z.core and z.halo < z.size:
        z.core = z.half
    for voxels, halos in _SIZE_GOALS:
        while math.prod(axis.seen for axis in axes) > voxels:
            divisible = [axis for axis in axes if halos * axis.halo <= axis.half < axis.core]
            if not divisible:
                break
            cheapest = min(divisible, key=lambda axis: axis.halo / axis.half)
            cheapest.core = cheapest.half


def round_up(size: int, multiple: int) -> int:
    return math.ceil(size / multiple) * multiple
