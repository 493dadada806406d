"""Trying a step on a sample of its input, before the work begins."""

import copy
import math
from functools import partial

import numpy as np
import torch

from voxmend.diagnosis.result import Check, checked
from voxmend.diagnosis.specimen.voxel_kinds import is_specimen
from voxmend.inference.plan import Step
from voxmend.inference.scaling import DeviceBlock, as_seen
from voxmend.inference.steps import ReadyStep
from voxmend.io.arrays import Region, whole
from voxmend.messages import listening, tell, warn
from voxmend.restorer import Identity, Restorer

_SHARE = 1 / 32
"""The sample holds this fraction of the voxels. It is restored twice."""
_LEAST_SIDE, _LEAST_SIDE_FOR_STRIPES, _LARGEST_SIDE, _DEEPEST = 128, 256, 512, 5


def is_worth_checking(step: Step, restorer: Restorer) -> bool:
    """Return whether a step is meant to neither remove nor move the specimen."""
    is_idle = step.is_skipped or type(restorer) is Identity
    return not (is_idle or step.per_slice or restorer.scaling.keep_zero)


def report_harm(check: Check, method: str, insisting: str) -> None:
    """Report that a step removed specimen in its trial.

    `insisting` is the option with which the user can force the step. If there is one, the message
    says that the step is left out. Otherwise it is a warning about the result.
    """
    found = f"In a trial, {check.specimen_in_removed:.0%} of the detail that {method} removes"
    if insisting:
        tell(f"{found} was specimen, so that step is left out. To insist, give {insisting}.")
    else:
        warn(f"{found} was specimen. Look at what --removed writes.")


def check_step(step: ReadyStep, time_points: int, device: torch.device) -> Check | None:
    """Try a step on the middle of its stack. Return None if that has too little specimen."""
    stack, restorer = step.stack, step.restorer
    depth = min(stack.stack.shape[0], _DEEPEST, 1 + 2 * (restorer.context.halo[0] or 0))
    side = math.isqrt(int(_SHARE * time_points * math.prod(stack.stack.shape) / depth))
    least = _LEAST_SIDE if restorer.stripe_angle is None else _LEAST_SIDE_FOR_STRIPES
    side = min(_LARGEST_SIDE, max(least, side // 32 * 32))
    if not (regions := stack.regions_with_specimen(1, side, depth)):
        return None
    (region,), reading = regions, stack.read(regions[0])
    if is_specimen(reading.kinds).mean() < 0.5:
        return None
    own = stack.filled(region, reading, (0, side, side))
    stacks = np.stack([own, *step.companion_values(region, own)])
    stacks = stacks.astype(np.result_type(stacks, np.float32))
    restore = partial(_restored, step, region, device)
    store = partial(
        step.stored, region=region, dtype=own.dtype if step.dtype is None else step.dtype
    )
    has_neighbours = time_points > 1 or stack.stack.shape[0] > 1
    with listening(lambda _: None, pass_on=False):  # The full run repeats these messages.
        return checked(stacks, restore, store, restorer.stripe_angle or 0, has_neighbours)


@torch.no_grad()
def _restored(
    step: ReadyStep, region: Region, device: torch.device, stacks: np.ndarray
) -> np.ndarray:
    scaling, everything = step.restorer.scaling, whole(stacks.shape[1:])
    block = DeviceBlock(stacks[0], everything, scaling, step.scale, device)
    seen = torch.stack([as_seen(each, scaling, step.scale, device) for each in stacks])
    # Use a copy, since a Restorer may record in an attribute which messages it has given.
    restorer = copy.copy(step.restorer.from_slice(region[0].start))
    block.store(everything, restorer.restore(seen[None])[0, 0])
    return block.result()
