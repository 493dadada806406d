"""Planning a whole volume, and listing the blocks of work that follow from its Plan."""

import heapq
import itertools
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import torch

from voxmend.diagnosis.specimen.readings import ReadingCache
from voxmend.inference.devices import run_on
from voxmend.inference.output_type import require_convertible, with_dtype
from voxmend.inference.plan import ChannelPlan, Plan
from voxmend.inference.planning.channels import CACHED_VOXELS, Channel, channel_positions
from voxmend.inference.planning.following import channel_like, check_fit
from voxmend.inference.planning.planner import PlannedChannel
from voxmend.inference.planning.request import Request
from voxmend.inference.step_output import BlockCache
from voxmend.inference.tasks import Task
from voxmend.io import Volume
from voxmend.io.arrays import Region
from voxmend.progress import progress_bar


class PlannedVolume:
    """A volume with its Plan. Each channel is measured once, when it is first needed.

    Args:
        volume: The input.
        request: The method and its options.
        separate_slices: Whether the slices show different fields of view. Each is then measured
            separately.
        begun: The Plan of an earlier, unfinished run on this volume. It is used unchanged.

    Attributes:
        dtype: The dtype of the output.
    """

    def __init__(
        self,
        volume: Volume,
        request: Request,
        separate_slices: bool = False,
        begun: Plan | None = None,
    ) -> None:
        self.volume, self.request, self.begun = volume, request, begun
        require_convertible(volume, request.dtype)
        self.dtype = volume.dtype if request.dtype is None else request.dtype
        self._recorded = begun or request.followed
        if self._recorded:
            separate_slices |= len({c.position.get("Z") for c in self._recorded.channels}) > 1
        self.positions = channel_positions(volume, separate_slices)
        self._slices = ReadingCache(CACHED_VOXELS)
        # Files interleave channels and colours, so these are restored together.
        self._blocks = BlockCache(volume.sizes.get("C", 1) * volume.sizes.get("S", 1))
        self._shared: dict[Hashable, Any] = {}
        self._is_labels = False
        if request.followed and not begun:
            channels = (Channel(volume, position, self._slices) for position in self.positions)
            self._is_labels = request.moves_voxels and all(each.is_labels() for each in channels)
            check_fit(request.followed, volume, self._is_labels, request.moves_voxels)
        self._channels: dict[tuple[int, ...], PlannedChannel] = {}

    @cached_property
    def plan(self) -> Plan:
        if self.begun:
            return self.begun
        request, volume = self.request, self.volume
        positions = progress_bar("Measuring", self.positions, unit="channel", leave=False)
        return Plan(
            request.method.name,
            request.settings,
            request.chain_pipeline,
            volume.axes,
            volume.shape,
            volume.dtype.name,
            tuple(self.channel(position).plan for position in positions),
            is_followed=request.followed is not None,
        )

    def stamped(self, volume: Volume, /, **marks: str) -> Volume:
        """Return the volume or slice with the output's dtype, and the Plan in its history."""
        return replace(
            with_dtype(volume, self.request.dtype), history=(*volume.history, self._record | marks)
        )

    @cached_property
    def _record(self) -> dict[str, object]:
        return self.plan.record()

    def channel(self, position: Mapping[str, int]) -> PlannedChannel:
        """Return the planned channel at a position. The position's time point is ignored."""
        own = {axis: position[axis] for axis in self.positions[0]}
        if (key := tuple(own.values())) not in self._channels:
            channel = Channel(self.volume, own, self._slices)
            recorded = (
                channel_like(self._recorded, own, self._is_labels) if self._recorded else None
            )

            def planned_on(device: torch.device) -> PlannedChannel:
                return PlannedChannel(
                    channel, self.request, device, self._blocks, self._shared, recorded
                )

            restorer = self.request.method.restorer
            self._channels[key] = run_on(self.request.device, restorer, planned_on)
        return self._channels[key]

    def measured_channels(self) -> list[ChannelPlan]:
        """Return the plans of the channels that have been needed so far."""
        return [channel.plan for channel in self._channels.values()]

    def tasks(self, axes: str) -> Iterator[Task]:
        """Yield a task for every block, in the order in which a file with `axes` stores them."""
        is_stack = "Z" in axes and "Z" not in self.positions[0]
        outer, _, inner = axes.partition("Z" if is_stack else "Y")
        for ahead in self._places(outer):
            # Stacks whose slices alternate in the file are restored together, in order of Z.
            stacks = [self._tasks_at(ahead | behind) for behind in self._places(inner)]
            yield from heapq.merge(*stacks, key=lambda task: task.block.core[0].start)

    def tasks_in(self, region: Region) -> Iterator[Task]:
        """Yield the smallest set of tasks that restores a region of the volume."""
        parts = dict(zip(self.volume.axes, region, strict=True))
        spatial = tuple(parts.pop(axis, slice(0, 1)) for axis in "ZYX")
        for place in itertools.product(*(range(at.start, at.stop) for at in parts.values())):
            yield from self._tasks_at(dict(zip(parts, place, strict=True)), spatial)

    def _places(self, axes: str) -> Iterator[dict[str, int]]:
        sizes = {axis: self.volume.sizes[axis] for axis in axes if axis not in "YX"}
        for place in itertools.product(*map(range, sizes.values())):
            yield dict(zip(sizes, place, strict=True))

    def _tasks_at(self, position: dict[str, int], region: Region | None = None) -> Iterator[Task]:
        step = self.channel(position).at(position.get("T", 0))
        blocks = step.blocks() if region is None else step.least_blocks(region)
        return (Task(step, block, position) for block in blocks)
