"""Preparing a method for export, by fixing everything that `restore` measures in each stack."""

import copy
import logging
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import torch
from torch import Tensor, nn

from voxmend.diagnosis.specimen.screening import Screened
from voxmend.diagnosis.specimen.voxel_kinds import in_words, tally
from voxmend.errors import VoxmendError
from voxmend.export.examples import example
from voxmend.inference.models.chain import MethodChain
from voxmend.inference.restoring import planned_stack
from voxmend.inference.steps import ReadyStep
from voxmend.inference.tiling import Block, Span, round_up
from voxmend.intensity.ranges import IntensityRange, apply_intensity_map
from voxmend.intensity.storing import limits
from voxmend.io.arrays import Array
from voxmend.networks import AutoDenoise, AutoDestripe
from voxmend.resampling import mirrored
from voxmend.restorer import Restorer

log = logging.getLogger(__name__)

_CPU = torch.device("cpu")


@dataclass(frozen=True)
class Frozen:
    """A method in which all measurements are fixed, ready to be exported.

    Attributes:
        plan: The planned step for the measured stack, or for a simulated one if none was given.
        bounds: The lowest and the highest grey value of a result. A voxel may exceed the highest if
            its input does.
        is_for_8bit: Whether the grey range is that of an 8-bit dtype, and so wrong for other data.
        is_flat: Whether the export takes (N, 1, Y, X) images instead of (N, 1, Z, Y, X) stacks.
        slice_size: The only slice size that it takes, if each voxel depends on its whole slice.
        was_measured: Whether the method fitted its settings to the measured stack.
        ignores_neighbours: Whether it takes single slices, although voxmend may also use their
            neighbours.
    """

    name: str
    plan: ReadyStep
    bounds: tuple[float, float]
    is_for_8bit: bool
    is_flat: bool
    slice_size: tuple[int, ...] | None
    was_measured: bool
    ignores_neighbours: bool

    @property
    def halo(self) -> dict[str, int]:
        """The halo along each axis that can be tiled, rounded up to the pooling grid."""
        axes = zip("zyx", self.plan.context.halo, self.plan.context.multiple, strict=True)
        halos = {axis: round_up(halo, step) for axis, halo, step in axes if halo is not None}
        return {axis: halo for axis, halo in halos.items() if axis in self.axes}

    @property
    def axes(self) -> str:
        return "yx" if self.is_flat else "zyx"

    @property
    def step(self) -> dict[str, int]:
        return dict(zip("zyx", self.plan.context.multiple, strict=True))

    def example(self, shape: tuple[int, ...]) -> np.ndarray:
        """Simulate damaged tissue in the export's grey range, as close to `shape` as it accepts."""
        sides = (1 if self.is_flat else shape[0], *(self.slice_size or shape[1:]))
        scale = self.plan.scale
        values = (scale.low + scale.span * example(sides) / 255).clip(*self.bounds)
        return (values.round() if scale.span > 100 else values).astype(np.float32)

    def samples(self, depth: int, side: int) -> list[np.ndarray]:
        """Return a float32 part of the measured stack that shows specimen, if there is one."""
        found = self.plan.stack
        regions = found.regions_with_specimen(1, side, 1 if self.is_flat else depth)
        parts = (found.stack[region].astype(np.float32) for region in regions)
        return [np.nan_to_num(part, posinf=0, neginf=0) for part in parts]

    def as_tensor(self, stacks: list[np.ndarray]) -> np.ndarray:
        return np.stack(stacks) if self.is_flat else np.stack(stacks)[:, None]

    def answer(self, stack: np.ndarray) -> np.ndarray:
        """Return voxmend's own result for a float32 stack, without tiles and without masking."""
        whole = Block([[Span(slice(0, size), slice(0, size), size)] for size in stack.shape])
        plan = replace(self.plan, stack=Screened(stack, None, mask=False))
        lowest, highest = self.bounds
        return plan.result(whole, _CPU).values.clip(lowest, np.maximum(stack, highest))


class OnGreyValues(nn.Module):
    """A frozen method with its scaling, as one module on grey values that can be traced."""

    def __init__(self, frozen: Frozen) -> None:
        super().__init__()
        self.frozen, self.restorer = frozen, frozen.plan.restorer

    def forward(self, values: Tensor) -> Tensor:
        frozen, scale, scaling = self.frozen, self.frozen.plan.scale, self.restorer.scaling
        stacks = values[:, :, None] if frozen.is_flat else values
        before = apply_intensity_map((stacks - scale.low) / scale.span, scaling, scale.slope)
        after = self._restored(before.clone())
        if scaling.exact_inverse:
            before, after = (
                apply_intensity_map(each, scaling, 1 / scale.slope) for each in (before, after)
            )
        result = after * scale.span if scaling.keep_zero else stacks + (after - before) * scale.span
        lowest, highest = frozen.bounds
        result = torch.minimum(result.clamp(min=lowest), stacks.clamp(min=highest))
        if frozen.is_for_8bit:
            unfit = (stacks - stacks.round().clamp(scale.low, scale.high)).abs().max() > 0
            result = torch.where(unfit, torch.nan, result)
        return result[:, :, 0] if frozen.is_flat else result

    def _restored(self, stacks: Tensor) -> Tensor:
        inside = []
        margins = zip(self.restorer.pipeline.mirror, self.restorer.context.multiple, strict=True)
        for axis, (wanted, multiple) in enumerate(margins, start=2):
            before = round_up(wanted, multiple)
            inside.append(slice(before, -wanted or None))
            stacks = mirrored(stacks, axis, before, wanted) if wanted else stacks
        return self.restorer.restore(stacks)[:, :, *inside]


def freeze(
    name: str,
    restorer: Restorer,
    like: Array | None,
    scale: IntensityRange | None,
    prefer_slices: bool = False,
) -> Frozen:
    """Fix everything that `restore` would measure, or raise an error that says why it cannot.

    Args:
        name: The method's name, for messages.
        restorer: The network.
        like: The (Z, Y, X) stack to measure in, if any.
        scale: The grey range, if the user fixed it.
        prefer_slices: Make the export take single slices, if the network was also trained on those.
            Only such a package accepts both images and stacks in ilastik and deepImageJ.
    """
    _require_one_network(name, restorer)
    stack = _simulated_stack(name, restorer, scale) if like is None else like
    is_sliced = prefer_slices and isinstance(restorer, AutoDenoise | AutoDestripe)
    ignores_neighbours = is_sliced and stack.shape[0] > 1 and bool(restorer.context.halo[0])
    if is_sliced:
        restorer = copy.copy(restorer)
        restorer.context = replace(restorer.context, halo=(0, *restorer.context.halo[1:]))
    plan = planned_stack(stack, restorer, _CPU, scale).channel({}).at(0)
    if not list(plan.restorer.parameters()):
        raise VoxmendError(f"{name} leaves this stack as it is. Give another as --like.")
    (deep, *sides), is_thick = plan.context.halo, plan.context.multiple[0] > 1
    if deep is None:
        raise VoxmendError(f"{name} cannot be exported: it must see all slices of a stack at once.")
    if None in sides and like is None:
        raise _needing_a_stack(name, "works on whole slices, so its export takes only one size")
    if like is not None:
        _say_what_is_not_specimen(plan.stack)
    lowest, highest = limits(stack.dtype if stack.dtype.kind != "f" else np.float32)
    is_8bit = stack.dtype.itemsize == 1 and restorer.scaling.nominal_8bit and scale is None
    is_flat = is_sliced or not (deep or is_thick) or stack.shape[0] == 1
    ceiling = plan.stack.ceiling if like is not None else None
    size = tuple(stack.shape[1:]) if None in sides else None
    bounds = lowest, ceiling or highest
    was_measured = _measures(restorer)
    return Frozen(name, plan, bounds, is_8bit, is_flat, size, was_measured, ignores_neighbours)


def _require_one_network(name: str, restorer: Restorer) -> None:
    pipeline = restorer.pipeline
    if isinstance(restorer, MethodChain):
        reason = "it runs other methods in turn. Export each of those"
    elif not list(restorer.parameters()):
        reason = "it is not a trained network"
    elif pipeline.flat_field:
        reason = "its flat field is no part of a network. Add pipeline.flat_field=false"
    elif pipeline.fill_value is not None or not isinstance(pipeline.mask, bool):
        reason = "a mask or a fill value is no part of a network"
    else:
        return
    raise VoxmendError(f"{name} cannot be exported: {reason}.")


class _SampleWasUsed(Exception):
    pass


class _ProbeSample:
    """A `Sample` that raises `_SampleWasUsed` on any use, to detect whether a method measures."""

    def __call__(self, count: int = 0, side: int = 0, run: int = 0) -> NoReturn:
        raise _SampleWasUsed

    span: Any = property(__call__)
    depths: Any = span
    frames: Any = span
    measured: Any = span
    decided: Any = span
    per_slice: Any = span
    low: Any = span


def _measures(restorer: Restorer) -> bool:
    try:
        restorer.for_stack(_ProbeSample())
    except _SampleWasUsed:
        return True
    return False


def _simulated_stack(name: str, restorer: Restorer, scale: IntensityRange | None) -> np.ndarray:
    """Return a simulated stack to plan with. Raise an error if the method needs a real one."""
    if _measures(restorer):
        raise _needing_a_stack(name, "measures each stack before it restores it")
    if scale is None and not restorer.scaling.nominal_8bit:
        raise _needing_a_stack(name, "measures the grey range of each stack")
    made_up = example((2, 64, 64))
    return made_up if scale is None else (scale.low + scale.span * made_up / 255).astype(np.float32)


def _needing_a_stack(name: str, reason: str) -> VoxmendError:
    return VoxmendError(
        f"{name} {reason}. Add --like STACK, and it is exported as it would run on that stack."
    )


def _say_what_is_not_specimen(stack: Screened) -> None:
    for region in stack.regions_with_specimen(1, 4096):
        if words := in_words(tally(stack.read(region).kinds)):
            log.warning(
                "A slice of this stack has %s. voxmend leaves those alone, but an export restores "
                "them too, and so answers differently there and nearby.",
                words,
            )
