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
        separate_slices: The slices show different fields, and each is judged by itself.
        begun: The Plan of an earlier, unfinished run on this volume. It is used as it is.

    Attributes:
        dtype: That of the output.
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
        # Files store channels and colours side by side, so those are restored side by side.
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
        """Return the volume, or one slice of it, with the output's dtype and with the Plan."""
        return replace(
            with_dtype(volume, self.request.dtype), history=(*volume.history, self._record | marks)
        )

    @cached_property
    def _record(self) -> dict[str, object]:
        return self.plan.record()

    def channel(self, position: Mapping[str, int]) -> PlannedChannel:
        """Return the channel at a position, whose time point does not matter."""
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
        """Yield every block, in the order in which a file with these axes holds their voxels."""
        is_stack = "Z" in axes and "Z" not in self.positions[0]
        outer, _, inner = axes.partition("Z" if is_stack else "Y")
        for ahead in self._places(outer):
            # The stacks whose slices alternate in the file go forward together, layer by layer.
            stacks = [self._tasks_at(ahead | behind) for behind in self._places(inner)]
            yield from heapq.merge(*stacks, key=lambda task: task.block.core[0].start)

    def tasks_in(self, region: Region) -> Iterator[Task]:
        """Yield the least work that gives a region of the volume."""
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
