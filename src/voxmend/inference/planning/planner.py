"""Planning one channel: measuring it, choosing its steps, and making each step ready to run."""

import copy
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import torch

from voxmend.diagnosis.damage import Damage
from voxmend.diagnosis.flat_field import flat_field_of
from voxmend.diagnosis.specimen.screening import Screened
from voxmend.diagnosis.steadiness.unsteadiness import Unsteadiness, unsteadiness_of
from voxmend.diagnosis.stripes.direction import find_direction
from voxmend.errors import VoxmendError
from voxmend.inference.models.auto import Auto
from voxmend.inference.models.chain import MethodChain, single_methods
from voxmend.inference.models.named import NamedMethod
from voxmend.inference.plan import ChannelPlan, Measurement, Step
from voxmend.inference.planning.channels import (
    Channel,
    ScreenedSlices,
    has_few_counts,
    name_of,
    not_specimen_in,
)
from voxmend.inference.planning.checking import check_step, is_worth_checking, report_harm
from voxmend.inference.planning.guiding import Guide, Guided, guide_for
from voxmend.inference.planning.request import Request
from voxmend.inference.planning.samples import FilmSample, MeasureSlices, sample_of
from voxmend.inference.step_output import BlockCache
from voxmend.inference.steps import ReadyStep, tiles_for
from voxmend.messages import Message, listening, tell, warn
from voxmend.restorer import Identity, Pipeline, Restorer, Scaling

_IDENTITY = NamedMethod("identity", Identity(), "identity")
_INPUT_FIELDS = ("gain", "dark_level", "angle", "stripes_fan_out")
_KEPT_STEPS = 32


@dataclass(frozen=True)
class _PlannedStep:
    """A planned step, with the `Screened` fields that its input needs, such as the gain."""

    restorer: Restorer
    step: Step
    input_fields: dict[str, Any]
    guide: Guide | None


class PlannedChannel:
    """Plans one channel, and provides the `ReadyStep` that restores each time point.

    Args:
        channel: The stack or time series to plan.
        request: The method and its options.
        device: The device on which the channel is measured.
        blocks: The cache between the steps of a chain.
        shared: Cache of the measurements that all channels at one position share.
        recorded: An earlier plan. Its steps and measurements are reused.

    Attributes:
        plan: The result, as plain data.
    """

    def __init__(
        self,
        channel: Channel,
        request: Request,
        device: torch.device,
        blocks: BlockCache,
        shared: dict[Hashable, Any],
        recorded: ChannelPlan | None = None,
    ) -> None:
        self.channel, self.request, self.device, self.blocks = channel, request, device, blocks
        self._planned: list[_PlannedStep] = []
        self._shared = shared
        self._damage: Damage | None = None
        self._unsteadiness: Unsteadiness | None = None
        self._is_labels = request.moves_voxels and channel.is_labels()
        # For each measured time point: the original input, the input of the next step, and the last
        # step that has been planned so far.
        self._inputs: dict[int, Screened] = {}
        self._stacks: dict[int, Screened] = {}
        self._ready: dict[int, ReadyStep] = {}
        self._recent: dict[tuple[int, int], ReadyStep] = {}
        messages: list[Message] = []
        with listening(messages.append, pass_on=False):
            is_blank = self._plan(recorded)
        self.plan = ChannelPlan(
            channel.position,
            name_of(channel.volume, channel.position),
            is_blank,
            not_specimen_in(next(iter(self._inputs.values()))) if self._inputs else {},
            self._damage,
            tuple(planned.step for planned in self._planned),
            tuple(dict.fromkeys(messages)),
            self._unsteadiness,
            any(stack.has_few_counts for stack in self._inputs.values()),
        )

    def at(self, time: int) -> ReadyStep:
        """Return the last step for a time point. Reading its input runs the earlier steps."""
        if not self._planned:
            return ReadyStep.copying(
                self.channel.stack(time), self.request.tile, self.request.dtype
            )
        return self._ready.get(time) or self._step_at(len(self._planned) - 1, time)

    def _step_at(self, index: int, time: int) -> ReadyStep:
        """Prepare step number `index` for a time point, from the values in the Plan."""
        if (ready := self._recent.get((index, time))) is None:
            planned = self._planned[index]
            stacks = {time: replace(self._input_at(index, time), **planned.input_fields)}
            with listening(lambda _: None, pass_on=False):  # The Plan holds the messages already.
                film = self._sample(
                    stacks, planned.restorer.scaling, planned.step, planned.guide, index
                )
                ready = self._make_ready(planned.restorer, stacks, film, planned.guide, index)[time]
            kept = [*self._recent.items()][-_KEPT_STEPS:]
            self._recent = dict(kept) | {(index, time): ready}
        return ready

    def _input_at(self, index: int, time: int) -> Screened:
        if index:
            return self._step_at(index - 1, time).output(self.device)
        return self.channel.at(time, next(iter(self._inputs.values())))

    def _inputs_at_times(self, index: int, stack: Screened, times: Iterable[int]) -> list[Screened]:
        """Return a step's input at other time points, or `stack` for any that does not exist."""
        fields = {name: getattr(stack, name) for name in _INPUT_FIELDS}
        exist = range(self.channel.length)
        return [
            replace(self._input_at(index, time), **fields) if time in exist else stack
            for time in times
        ]

    def _adjacent_inputs(self, index: int, stack: Screened, count: int) -> list[Screened]:
        """Return a step's input at up to `count` consecutive time points, including `stack`."""
        if (length := self.channel.length) == 1:
            return [stack]
        first = max(0, min(stack.time, length - count))
        return self._inputs_at_times(index, stack, range(first, min(first + count, length)))

    def _plan(self, recorded: ChannelPlan | None) -> bool:
        """Add the steps. Return whether the channel is blank."""
        method = self.request.method
        restorer, pipeline = method.restorer, method.restorer.pipeline
        # Reject a size that is too large before any data is read.
        if not isinstance(restorer, MethodChain):
            tiles_for(self.channel.stack().shape, restorer, self.request.tile)
        if not self.request.measures:
            return False
        if self._is_labels:  # The flat areas of labels must not be taken for borders or a data bar.
            pipeline = replace(pipeline, mask=False)
        self._inputs = self._stacks = self.channel.screened(pipeline)
        if not self._inputs:
            if pipeline.fill_value is not None or not isinstance(pipeline.mask, bool):
                warn("The mask or the fill value leaves no specimen, so nothing is restored.")
            return True
        self._note_few_counts(recorded)
        if recorded is None:
            self._add(method)
        else:
            self._follow(recorded)
        if not self._planned and pipeline.flat_field:
            self._add(_IDENTITY)
        changes = (
            any(not planned.step.is_skipped for planned in self._planned) and not self._is_labels
        )
        is_rounded = self.request.dtype is None or self.request.dtype.kind != "f"
        if changes and is_rounded and next(iter(self._inputs.values())).has_few_counts:
            tell(
                "The grey values are only a few counts, so the result is dithered to keep their "
                "sum. --dtype float32 gives a smooth result."
            )
        return False

    def _note_few_counts(self, recorded: ChannelPlan | None) -> None:
        middle = [*self._inputs.values()][len(self._inputs) // 2]
        is_rounded = self.channel.volume.dtype.kind != "f"
        if recorded.has_few_counts if recorded else is_rounded and has_few_counts(middle):
            self._change_stacks(has_few_counts=True)
            self._inputs = self._stacks

    def _add(self, method: NamedMethod) -> None:
        """Add a method's steps."""
        if not isinstance(chain := method.restorer, MethodChain):
            self._add_step(method)
            return
        self._apply_flat_field(chain.pipeline)
        if isinstance(chain, Auto):
            self._add_auto_steps(chain)
            return
        for step in chain.steps:
            self._add(step)

    def _add_auto_steps(self, auto: Auto) -> None:
        """Diagnose the channel, and add the steps that `auto` chooses."""
        destriper, count = auto.steps[0], len(self._planned)
        diagnosed = self._sample(self._stacks, auto.scaling)
        guide = self._guide(destriper.restorer)
        guided = self._sample(self._stacks, auto.scaling, guide=guide) if guide else None
        self._damage = auto.diagnose(list(diagnosed.samples.values()), guided)
        if self.channel.length == 1 and not self.request.steadies:
            self._unsteadiness = unsteadiness_of(ScreenedSlices(self._stacks[0]))
        for step in auto.steps_against(self._damage):
            film = guided if guided and step is destriper else diagnosed
            insisting = "" if step is destriper else f"--method {step.name}"
            self._add_step(step, None, film if len(self._planned) == count else None, insisting)

    def _follow(self, recorded: ChannelPlan) -> None:
        """Add the steps of an earlier plan."""
        if recorded.is_blank:
            raise VoxmendError(
                f"The plan has no steps for {recorded.name or 'this image'}, which was blank in "
                "the image that the plan was made on, but is not blank here. Make the plan on "
                "another image."
            )
        # A label image takes only the shifts of the image that the plan was made for.
        only_moves = self._is_labels and self.request.followed is not None
        if isinstance(chain := self.request.method.restorer, MethodChain) and not only_moves:
            self._apply_flat_field(chain.pipeline)
        methods = [*single_methods(self.request.method), _IDENTITY]
        for step in recorded.steps:
            method = next(each for each in methods if each.summary() == step.summary())
            if method.restorer.moves_voxels or not only_moves:
                self._add_step(method, step)

    def _apply_flat_field(self, pipeline: Pipeline) -> None:
        if reference := pipeline.flat_field:
            gain, dark = flat_field_of([*self._stacks.values()], reference, pipeline.dark_level)
            self._change_stacks(gain=gain, dark_level=dark)

    def _change_stacks(self, **fields: Any) -> None:
        self._stacks = {time: replace(stack, **fields) for time, stack in self._stacks.items()}

    def _guide(self, restorer: Restorer, recorded: Step | None = None) -> Guide | None:
        """Return the guide for stripes that several channels share, or None.

        Only the first step can have a guide, because the other channels are read as they were
        acquired.
        """
        is_changed = self._planned or any(each.gain is not None for each in self._stacks.values())
        if is_changed or not restorer.removes_stripes or restorer.pipeline.intensity_map:
            return None
        group = recorded.shared_stripes if recorded else None
        if recorded and not group:
            return None
        return guide_for(self.channel, self.request.method.restorer.pipeline, self._shared, group)

    def _add_step(
        self,
        method: NamedMethod,
        recorded: Step | None = None,
        diagnosed: FilmSample | None = None,
        insisting: str = "",
    ) -> None:
        """Add one step.

        Args:
            method: The method of the step.
            recorded: The step in an earlier Plan.
            diagnosed: A sample of its input that `auto` has measured.
            insisting: If `auto` chose the step, the option that forces it. See `Restorer`.
        """
        restorer = method.restorer
        self._apply_flat_field(restorer.pipeline)
        if diagnosed and (restorer.pipeline.flat_field or restorer.pipeline.intensity_map):
            diagnosed = None  # This step sees other values than `auto` did.
        known = recorded or (_step_of(method, diagnosed) if diagnosed else None)
        guide = self._guide(restorer, recorded)
        film = self._sample(self._stacks, restorer.scaling, known, guide)
        # Gaps must be filled along the direction of any stripes.
        if film.middle.stack.has_large_gaps:
            stripes = find_direction(film(count=3, side=2048))
            self._change_stacks(angle=stripes.angle, stripes_fan_out=bool(stripes.fan))
            film = self._sample(self._stacks, restorer.scaling, known or _step_of(method, film))
        ready = self._make_ready(restorer, self._stacks, film, guide, len(self._planned))
        middle = sorted(ready)[len(ready) // 2]
        step = _step_of(method, film, ready)
        insisting = "" if recorded else insisting or ready[middle].restorer.insisting
        check = None
        if (insisting or self.request.checks) and is_worth_checking(step, ready[middle].restorer):
            check = check_step(ready[middle], self.channel.length, self.device)
        if check and check.did_harm:
            report_harm(check, method.name, insisting)
            if insisting:
                return
        step = replace(step, shared_stripes=guide.shared if guide else None, check=check)
        fields = {name: getattr(self._stacks[middle], name) for name in _INPUT_FIELDS}
        self._planned.append(_PlannedStep(restorer, step, fields, guide))
        self._ready = ready
        self._stacks = {time: each.output(self.device) for time, each in ready.items()}

    def _sample(
        self,
        stacks: Mapping[int, Screened],
        scaling: Scaling,
        known: Step | None = None,
        guide: Guide | None = None,
        index: int | None = None,
    ) -> FilmSample:
        """Return the sample of a step's input or guide. `index` defaults to the next step."""
        stacks = {time: guide.at(time) for time in stacks} if guide else stacks
        adjacent = partial(self._adjacent_inputs, len(self._planned) if index is None else index)
        given = self.request.grey_range
        return sample_of(stacks, scaling, self.device, given, known, self._measure_slices, adjacent)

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
        if any(planned.restorer.moves_voxels for planned in self._planned):
            raise VoxmendError("A chain can align the slices only once.")
        siblings, pipeline = self.channel.siblings(), self.request.method.restorer.pipeline
        if (key := (measure, *siblings[0].position.values())) not in self._shared:
            inputs = (
                self._inputs if each.position == self.channel.position else each.screened(pipeline)
                for each in siblings
            )
            self._shared[key] = measure([ScreenedSlices(each[0]) for each in inputs if each])
        return self._shared[key]

    def _make_ready(
        self,
        restorer: Restorer,
        stacks: Mapping[int, Screened],
        film: FilmSample,
        guide: Guide | None,
        index: int,
    ) -> dict[int, ReadyStep]:
        """Adapt a Restorer to each sampled time point, and return the steps by time point."""
        ready, tile, dtype = {}, self.request.tile, self.request.dtype
        for time, sample in film.samples.items():
            # Use a copy, since a user's method may store its measurements in its attributes.
            fixed = copy.copy(restorer).for_stack(sample)
            if self._is_labels and fixed.whole_shifts is not None:
                fixed = _by_whole_pixels(fixed)
            reach, stack, scale = fixed.time_reach, stacks[time], sample.grey_range
            self.blocks.frames = max(self.blocks.frames, 1 + 2 * reach)
            around = (time + step for step in range(-reach, reach + 1) if step)
            companions = self._inputs_at_times(index, stack, around)
            if guide and type(fixed) is not Identity:
                fixed, companions = Guided(fixed, -scale.low / scale.span), [sample.stack]
            ready[time] = ReadyStep.of(stack, fixed, scale, tile, self.blocks, companions, dtype)
        return ready


def _by_whole_pixels(restorer: Restorer) -> Restorer:
    """Return a Restorer that applies only the whole-pixel shifts of `restorer`."""
    moving = Identity()
    moving.whole_shifts, moving.findings = restorer.whole_shifts, restorer.findings
    return moving


def _step_of(
    method: NamedMethod, film: FilmSample, ready: Mapping[int, ReadyStep] | None = None
) -> Step:
    """Return the measurements so far as a Step. The tile size is known only with `ready`."""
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
