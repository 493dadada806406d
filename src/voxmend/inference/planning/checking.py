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
"""The sample has this share of the voxels, and is restored twice."""
_LEAST_SIDE, _LEAST_SIDE_FOR_STRIPES, _LARGEST_SIDE, _DEEPEST = 128, 256, 512, 5


def is_worth_checking(step: Step, restorer: Restorer) -> bool:
    """Whether a step is meant to keep the specimen as it is, and where it is."""
    is_idle = step.is_skipped or type(restorer) is Identity
    return not (is_idle or step.per_slice or restorer.scaling.keep_zero)


def tell_of_harm(check: Check, method: str, insisting: str) -> None:
    """Say that a step is left out, if the user can insist on it, or else warn of its result."""
    found = f"In a trial, {check.specimen_in_removed:.0%} of the detail that {method} removes"
    if insisting:
        tell(f"{found} was specimen, so that step is left out. To insist, give {insisting}.")
    else:
        warn(f"{found} was specimen. Look at what --removed writes.")


def check_step(step: ReadyStep, time_points: int, device: torch.device) -> Check | None:
    """Return what a step does to the middle of its stack, or None if it has too little specimen."""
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
    with listening(lambda _: None, pass_on=False):  # The real work says the same again.
        return checked(stacks, restore, store, restorer.stripe_angle or 0, has_neighbours)


@torch.no_grad()
def _restored(
    step: ReadyStep, region: Region, device: torch.device, stacks: np.ndarray
) -> np.ndarray:
    scaling, everything = step.restorer.scaling, whole(stacks.shape[1:])
    block = DeviceBlock(stacks[0], everything, scaling, step.scale, device)
    seen = torch.stack([as_seen(each, scaling, step.scale, device) for each in stacks])
    # A copy, since a Restorer may note on itself what it has told the user.
    restorer = copy.copy(step.restorer.from_slice(region[0].start))
    block.store(everything, restorer.restore(seen[None])[0, 0])
    return block.result()
