"""Planning one channel: measuring it, choosing its steps, and making each step ready to run."""

import copy
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import torch

from voxmend.diagnosis.damage import Damage
from voxmend.diagnosis.flat_field import flat_field_gain
from voxmend.diagnosis.grey_range import measure_range
from voxmend.diagnosis.specimen.screening import Screened
from voxmend.diagnosis.steadiness.unsteadiness import Unsteadiness, unsteadiness_of
from voxmend.diagnosis.stripes.direction import find_direction
from voxmend.errors import VoxmendError
from voxmend.inference.models.auto import Auto
from voxmend.inference.models.chain import MethodChain, single_methods
from voxmend.inference.models.named import NamedMethod
from voxmend.inference.plan import ChannelPlan, Measurement, Step
from voxmend.inference.planning.channels import Channel, ScreenedSlices, name_of, not_specimen_in
from voxmend.inference.planning.request import Request
from voxmend.inference.planning.samples import FilmSample, MeasureSlices, Results, SliceMeasurer
from voxmend.inference.step_output import BlockCache
from voxmend.inference.steps import ReadyStep, tiles_for
from voxmend.intensity.ranges import IntensityRange
from voxmend.messages import Message, listening, warn
from voxmend.restorer import Identity, Restorer, Scaling

_IDENTITY = NamedMethod("identity", Identity(), "identity")


@dataclass(frozen=True)
class _Link:
    """A planned step, with the fields of `Screened` that its input needs: gain and fill angle."""

    restorer: Restorer
    step: Step
    input_fields: dict[str, Any]


class PlannedChannel:
    """Plans a channel, and then gives the steps that are ready to restore each time point.

    Args:
        channel: The stack or the film.
        request: The method and its options.
        device: Where it is measured.
        blocks: The cache between the steps of a chain.
        shared: What has been measured for all channels together, by their place.
        recorded: An earlier plan. Its steps and measurements are used, and not found again.

    Attributes:
        plan: The result, as plain data.
    """

    def __init__(
        self,
        channel: Channel,
        request: Request,
        device: torch.device,
        blocks: BlockCache,
        shared: dict[Hashable, list[list[float]]],
        recorded: ChannelPlan | None = None,
    ) -> None:
        self.channel, self.request, self.device, self.blocks = channel, request, device, blocks
        self._links: list[_Link] = []
        self._shared = shared
        self._damage: Damage | None = None
        self._unsteadiness: Unsteadiness | None = None
        self._is_labels = request.moves_voxels and channel.is_labels()
        # By measured time point: the input, the input of the next step, and the last step so far.
        self._inputs: dict[int, Screened] = {}
        self._stacks: dict[int, Screened] = {}
        self._ready: dict[int, ReadyStep] = {}
        messages: list[Message] = []
        with listening(messages.append, pass_on=False):
            is_blank = self._plan(recorded)
        self.plan = ChannelPlan(
            channel.position,
            name_of(channel.volume, channel.position),
            is_blank,
            not_specimen_in(next(iter(self._inputs.values()))) if self._inputs else {},
            self._damage,
            tuple(link.step for link in self._links),
            tuple(dict.fromkeys(messages)),
            self._unsteadiness,
        )

    def at(self, time: int) -> ReadyStep:
        """Return the last step for a time point. It runs the earlier ones when it reads them."""
        if not self._links:
            return ReadyStep.copying(self.channel.stack(time), self.request.tile)
        if time in self._ready:
            return self._ready[time]
        stack = self.channel.at(time, next(iter(self._inputs.values())))
        with listening(lambda _: None, pass_on=False):  # The Plan holds the messages already.
            for link in self._links:
                stack = replace(stack, **link.input_fields)
                film = self._sample({time: stack}, link.restorer.scaling, link.step)
                ready = self._make_ready(link.restorer, film)[time]
                stack = ready.output(self.device)
        return ready

    def _plan(self, recorded: ChannelPlan | None) -> bool:
        """Add the steps. Return whether the channel is blank."""
        method = self.request.method
        restorer, pipeline = method.restorer, method.restorer.pipeline
        if not isinstance(restorer, MethodChain):  # Refuse a size before anything is read.
            tiles_for(self.channel.stack().shape, restorer, self.request.tile)
        if not self.request.measures:
            return False
        if self._is_labels:  # Their flat areas are no borders, and no data bar.
            pipeline = replace(pipeline, mask=False)
        self._inputs = self._stacks = self.channel.screened(pipeline)
        if not self._inputs:
            if pipeline.fill_value is not None or not isinstance(pipeline.mask, bool):
                warn("The mask or the fill value leaves no specimen, so nothing is restored.")
            return True
        if recorded is None:
            self._add(method)
        else:
            self._follow(recorded)
        if not self._links and pipeline.flat_field:
            self._add(_IDENTITY)
        return False

    def _add(self, method: NamedMethod, diagnosed: FilmSample | None = None) -> None:
        """Add a method's steps. `diagnosed` is a sample of its input that `auto` has measured."""
        if not isinstance(chain := method.restorer, MethodChain):
            self._add_step(method, diagnosed=diagnosed)
            return
        self._even_out(chain.pipeline.flat_field)
        steps = chain.steps
        if isinstance(chain, Auto):
            diagnosed = self._sample(self._stacks, chain.scaling)
            self._damage = chain.diagnose(list(diagnosed.samples.values()))
            steps = chain.steps_against(self._damage)
            if self.channel.length == 1 and not self.request.steadies:
                self._unsteadiness = unsteadiness_of(ScreenedSlices(self._stacks[0]))
        count = len(self._links)
        for step in steps:
            self._add(step, diagnosed if len(self._links) == count else None)

    def _follow(self, recorded: ChannelPlan) -> None:
        if recorded.is_blank:
            raise VoxmendError(
                f"The plan has no steps for {recorded.name or 'this image'}, which was blank where "
                "the plan was made, and is not here. Make the plan on another image."
            )
        # Labels only move with the image that the plan was made for.
        only_moves = self._is_labels and self.request.followed is not None
        if isinstance(chain := self.request.method.restorer, MethodChain) and not only_moves:
            self._even_out(chain.pipeline.flat_field)
        methods = [*single_methods(self.request.method), _IDENTITY]
        for step in recorded.steps:
            method = next(each for each in methods if each.summary() == step.summary())
            if method.restorer.moves_voxels or not only_moves:
                self._add_step(method, step)

    def _even_out(self, flat_field: bool | str) -> None:
        if flat_field:
            self._change_stacks(gain=flat_field_gain(list(self._stacks.values()), flat_field))

    def _change_stacks(self, **fields: Any) -> None:
        self._stacks = {time: replace(stack, **fields) for time, stack in self._stacks.items()}

    def _add_step(
        self, method: NamedMethod, recorded: Step | None = None, diagnosed: FilmSample | None = None
    ) -> None:
        restorer = method.restorer
        self._even_out(restorer.pipeline.flat_field)
        if diagnosed and (restorer.pipeline.flat_field or restorer.pipeline.intensity_map):
            diagnosed = None  # This step sees other values than `auto` did.
        known = recorded or (_step_of(method, diagnosed) if diagnosed else None)
        film = self._sample(self._stacks, restorer.scaling, known)
        if film.middle.stack.has_large_gaps:  # The filling of gaps must continue any stripes.
            stripes = find_direction(film(count=3, side=2048))
            self._change_stacks(angle=stripes.angle, stripes_fan_out=bool(stripes.fan))
            film = self._sample(self._stacks, restorer.scaling, known or _step_of(method, film))
        self._ready = self._make_ready(restorer, film)
        stack = film.middle.stack
        fields = {name: getattr(stack, name) for name in ("gain", "angle", "stripes_fan_out")}
        self._links.append(_Link(restorer, _step_of(method, film, self._ready), fields))
        self._stacks = {time: ready.output(self.device) for time, ready in self._ready.items()}

    def _sample(
        self, stacks: Mapping[int, Screened], scaling: Scaling, known: Step | None = None
    ) -> FilmSample:
        return sample_of(
            stacks, scaling, self.device, self.request.grey_range, known, self._measure_slices
        )

    def _measure_slices(
        self, stack: Screened, measure: MeasureSlices, all_channels: bool
    ) -> list[list[float]]:
        if self.channel.length > 1:
            raise VoxmendError(
                "align and deflicker work along Z, in a stack without time points. To steady the "
                "frames of a 2D film, call them slices with --axes, as in --axes ZYX."
            )
        if not all_channels:
            return measure([ScreenedSlices(stack)])
        if any(link.restorer.moves_voxels for link in self._links):
            raise VoxmendError("A chain can align the slices only once.")
        siblings, pipeline = self.channel.siblings(), self.request.method.restorer.pipeline
        if (key := (measure, *siblings[0].position.values())) not in self._shared:
            inputs = (
                self._inputs if each.position == self.channel.position else each.screened(pipeline)
                for each in siblings
            )
            self._shared[key] = measure([ScreenedSlices(each[0]) for each in inputs if each])
        return self._shared[key]

    def _make_ready(self, restorer: Restorer, film: FilmSample) -> dict[int, ReadyStep]:
        ready = {}
        for time, sample in film.samples.items():
            # On a copy, since a user's method may note what it measures on itself.
            fixed = copy.copy(restorer).for_stack(sample)
            if self._is_labels and fixed.whole_shifts is not None:
                fixed = _by_whole_pixels(fixed)
            tile = self.request.tile
            ready[time] = ReadyStep.of(sample.stack, fixed, sample.grey_range, tile, self.blocks)
        return ready


def _by_whole_pixels(restorer: Restorer) -> Restorer:
    """Return a Restorer that makes only the moves of another, and so mixes no values."""
    moving = Identity()
    moving.whole_shifts, moving.findings = restorer.whole_shifts, restorer.findings
    return moving


def sample_of(
    stacks: Mapping[int, Screened],
    scaling: Scaling,
    device: torch.device,
    grey_range: IntensityRange | None = None,
    known: Step | None = None,
    measure_slices: SliceMeasurer | None = None,
) -> FilmSample:
    """Return the sample of some time points. What is not given or `known` will be measured."""
    decisions, per_slice = (known.decisions, known.per_slice) if known else ({}, {})
    film = FilmSample(Results(decisions), Results(per_slice), measure_slices)
    for time, stack in stacks.items():
        if known:
            scale, values = known.at(time).grey_range, known.at(time).values
        else:
            scale, values = grey_range or measure_range(stack, scaling), {}
            scale = IntensityRange(0.0, scale.span) if scaling.keep_zero else scale
        film.add(time, stack, scaling, scale, device, values)
    return film


def _step_of(
    method: NamedMethod, film: FilmSample, ready: Mapping[int, ReadyStep] | None = None
) -> Step:
    """Return what has been measured so far as a Step. Its tiles are known once it is `ready`."""
    measurements = tuple(
        Measurement(time, sample.grey_range, sample.measurements.asked)
        for time, sample in film.samples.items()
    )
    findings, is_skipped, tile = "", False, (1, 1, 1)
    if ready:
        middle = sorted(ready)[len(ready) // 2]
        findings, tile = ready[middle].restorer.findings, ready[middle].tile
        if len({each.restorer.findings for each in ready.values()}) > 1:
            findings += f" (at time point {middle})"
        is_idle = all(
            type(each.restorer) is Identity and each.restorer.whole_shifts is None
            for each in ready.values()
        )
        is_skipped = is_idle and type(method.restorer) is not Identity
    decisions = film.decisions.asked
    return Step(
        method.name,
        method.config,
        method.weights_sha256,
        decisions,
        measurements,
        findings,
        is_skipped,
        tile,
        film.of_slices.asked,
    )
