"""The samples that methods measure. Each result is recorded for the Plan."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from voxmend.diagnosis.grey_range import measure_range
from voxmend.diagnosis.specimen.screening import Screened
from voxmend.errors import VoxmendError
from voxmend.inference.plan import Step, as_json, from_json
from voxmend.inference.scaling import as_seen
from voxmend.intensity.ranges import IntensityRange
from voxmend.restorer import Sample, Scaling, Slices

Value = TypeVar("Value")
MeasureSlices = Callable[[Sequence[Slices]], list[list[float]]]
SliceMeasurer = Callable[[Screened, MeasureSlices, bool], list[list[float]]]
"""A function of a step's input and the last two arguments of `Sample.per_slice`."""
TimePoints = Callable[[Screened, int], list[Screened]]
"""A function that returns a step's input at up to `count` time points next to a given one."""


@dataclass
class Results:
    """Measurements or decisions by name, stored as JSON values.

    Attributes:
        known: Results that are already known, and need not be computed again.
        asked: Results that a method has asked for. They are stored in the Plan.
    """

    known: Mapping[str, Any] = field(default_factory=dict)
    asked: dict[str, Any] = field(default_factory=dict)

    def get(self, name: str, kind: type[Value], find: Callable[[], Value]) -> Value:
        if name not in self.asked:
            self.asked[name] = self.known[name] if name in self.known else as_json(find(), kind)
        return from_json(self.asked[name], kind, f"The value '{name}' in the plan")


@dataclass(eq=False)
class StackSample:
    """The `Sample` of one stack, or of one time point of a time series."""

    stack: Screened
    scaling: Scaling
    grey_range: IntensityRange
    device: torch.device
    film: "FilmSample"
    measurements: Results

    @property
    def low(self) -> float:
        return self.grey_range.low

    @property
    def span(self) -> float:
        return self.grey_range.span

    def __call__(self, count: int = 5, side: int = 1024, run: int = 1) -> Tensor:
        slices = np.stack(list(self.stack.central_slices(count, side, run)))
        return as_seen(slices, self.scaling, self.grey_range, self.device)

    def depths(self, count: int = 5, side: int = 1024, run: int = 1) -> list[int]:
        return [region[0].start for region in self.stack.regions_with_specimen(count, side, run)]

    def frames(self, count: int = 4, side: int = 512) -> Tensor:
        (region,) = self.stack.regions_with_specimen(1, side)
        stacks = self.film.time_points(self.stack, count)
        images = [stack.filled(region, stack.read(region), (0, side, side)) for stack in stacks]
        return as_seen(np.concatenate(images), self.scaling, self.grey_range, self.device)

    def measured(self, name: str, kind: type[Value], measure: Callable[[Sample], Value]) -> Value:
        return self.measurements.get(name, kind, lambda: measure(self))

    def decided(self, name: str, kind: type[Value], decide: Callable[[Sample], Value]) -> Value:
        return self.film.decided(name, kind, decide)

    def per_slice(
        self, names: Sequence[str], measure: MeasureSlices, all_channels: bool = False
    ) -> list[list[float]]:
        return self.film.per_slice(names, measure, all_channels)


class FilmSample:
    """A `Sample` that covers a whole time series. A stack counts as one time point.

    Attributes:
        samples: The sample of each measured time point. Each has its own grey range.
    """

    def __init__(
        self,
        decisions: Results,
        of_slices: Results,
        measure_slices: SliceMeasurer | None,
        time_points: TimePoints | None,
    ) -> None:
        self.time_points = time_points or (lambda stack, count: [stack])
        self.decisions, self.of_slices, self.measure_slices = decisions, of_slices, measure_slices
        self.samples: dict[int, StackSample] = {}
        self._last: tuple[tuple[int, int, int], Tensor] | None = None

    def add(
        self,
        time: int,
        stack: Screened,
        scaling: Scaling,
        grey_range: IntensityRange,
        device: torch.device,
        known: Mapping[str, Any],
    ) -> StackSample:
        self.samples[time] = StackSample(stack, scaling, grey_range, device, self, Results(known))
        return self.samples[time]

    @property
    def middle(self) -> StackSample:
        return _spread(list(self.samples.values()), 1)[0]

    @property
    def low(self) -> float:
        return self.middle.low

    @property
    def span(self) -> float:
        return self.middle.span

    def __call__(self, count: int = 5, side: int = 1024, run: int = 1) -> Tensor:
        # Several decisions in a row often ask for the same slices.
        if self._last is None or self._last[0] != (count, side, run):
            self._last = (count, side, run), self._read(count, side, run)
        return self._last[1]

    def _read(self, count: int, side: int, run: int) -> Tensor:
        """Read `count` runs of slices, each from a different time point and depth."""
        if len(chosen := _spread(list(self.samples.values()), count)) == 1:
            return chosen[0](count, side, run)
        parts = []
        for index, sample in enumerate(chosen):
            runs = sample(count, side, run).split(run)
            parts += runs[index :: len(chosen)] or runs[-1:]
        height, width = np.min([part.shape[1:] for part in parts], axis=0)
        return torch.cat([part[:, :height, :width] for part in parts])

    def depths(self, count: int = 5, side: int = 1024, run: int = 1) -> list[int]:
        """Return the Z indices sampled at the middle time point. Other time points may differ."""
        return self.middle.depths(count, side, run)

    def frames(self, count: int = 4, side: int = 512) -> Tensor:
        return self.middle.frames(count, side)

    def measured(self, name: str, kind: type[Value], measure: Callable[[Sample], Value]) -> Value:
        return self.middle.measured(name, kind, measure)

    def decided(self, name: str, kind: type[Value], decide: Callable[[Sample], Value]) -> Value:
        return self.decisions.get(name, kind, lambda: decide(self))

    def per_slice(
        self, names: Sequence[str], measure: MeasureSlices, all_channels: bool = False
    ) -> list[list[float]]:
        results, stack = self.of_slices, self.middle.stack
        if all(name in results.known for name in names):
            found = [results.known[name] for name in names]
        else:
            assert self.measure_slices
            found = self.measure_slices(stack, measure, all_channels) or [[] for _ in names]
        results.asked |= dict(zip(names, found, strict=True))
        if not any(found):
            return []
        if any(len(each) != stack.stack.shape[0] or not np.isfinite(each).all() for each in found):
            raise VoxmendError(
                f"The plan has a {names[0].partition(',')[0]} for each of {len(found[0])} slices, "
                f"but this stack has {stack.stack.shape[0]}, or one of them is not a number."
            )
        return found


def _spread(items: Sequence[Value], count: int) -> list[Value]:
    """Return up to `count` items, each from the middle of an equal part of the sequence."""
    count = min(count, len(items))
    return [items[(2 * part + 1) * len(items) // (2 * count)] for part in range(count)]


def sample_of(
    stacks: Mapping[int, Screened],
    scaling: Scaling,
    device: torch.device,
    grey_range: IntensityRange | None = None,
    known: Step | None = None,
    measure_slices: SliceMeasurer | None = None,
    time_points: TimePoints | None = None,
) -> FilmSample:
    """Return the sample of some time points. What is not given or `known` will be measured."""
    decisions, per_slice = (known.decisions, known.per_slice) if known else ({}, {})
    film = FilmSample(Results(decisions), Results(per_slice), measure_slices, time_points)
    for time, stack in stacks.items():
        if known:
            scale, values = known.at(time).grey_range, known.at(time).values
        else:
            scale, values = grey_range or measure_range(stack, scaling), {}
            scale = IntensityRange(0.0, scale.span) if scaling.keep_zero else scale
        film.add(time, stack, scaling, scale, device, values)
    return film
