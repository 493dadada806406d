"""Laying a clean stack on its noisy pair, which is never resampled: that would change its noise."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from voxmend.data.pairs.warps import SMALLEST_SIDE, Warp, exposure, fit_warp, mismatch
from voxmend.data.specimen import Specimen
from voxmend.errors import VoxmendError, dimensions
from voxmend.intensity.storing import stored_as
from voxmend.io.arrays import View
from voxmend.progress import progress_bar

log = logging.getLogger(__name__)

_MOST_VOXELS = 2**30
_VISIBLE = 0.5
_CHECKED_PAIRS, _CHECKED_SIDE = 8, 512
_FURTHEST_SLICE = 4


def in_register(pairs: Sequence[Specimen], register: bool) -> list[Specimen]:
    """The pairs, registered if that is wanted, and otherwise with a warning if they need it."""
    if register:
        return list(map(registered, pairs))
    _warn_if_out_of_register(pairs)
    return list(pairs)


def registered(pair: Specimen) -> Specimen:
    """The part that both stacks show, with each clean slice warped and exposed like the noisy one.

    A slice with too little in it to be registered is moved like the nearest one that can be.
    """
    if min(pair.shape[1:]) < SMALLEST_SIDE or pair.voxels > _MOST_VOXELS:
        raise VoxmendError(
            f"{pair.name} is {dimensions(pair.shape)}. data.register takes slices of at least "
            f"{SMALLEST_SIDE} x {SMALLEST_SIDE} pixels, and up to {_MOST_VOXELS:,} voxels a stack."
        )
    pair = _at_one_depth(pair)
    stacks = {role: stack[...] for role, stack in pair.stacks.items()}
    clean, noisy = stacks["clean"], stacks["noisy"]
    if not (np.isfinite(clean).all() and np.isfinite(noisy).all()):
        raise VoxmendError(f"{pair.name} has NaN or infinite pixels, so it cannot be registered.")
    warps = _warps(pair.name, clean, noisy)
    box = _shared_box(pair.name, warps, clean.shape[1:])
    moved, labels, gains = [], [], []
    for z, warp in enumerate(warps):
        positions = warp.positions(clean.shape[1:])[:, *box]
        image = ndimage.map_coordinates(clean[z].astype(float), positions, mode="nearest")
        gain, offset = exposure(image, noisy[z][box])
        moved.append((gain * image + offset).astype(np.float32))
        gains.append(gain)
        if "labels" in stacks:
            nearest = np.rint(positions).astype(int)
            labels.append(stacks["labels"][z][*nearest])
    # A long exposure that is dimmed to a short one's grey values would lose its finer steps.
    dtype = noisy.dtype if clean.dtype == noisy.dtype and np.median(gains) > 0.5 else np.float32
    return replace(
        pair,
        clean=stored_as(np.stack(moved), np.dtype(dtype)),
        noisy=noisy[:, *box],
        labels=np.stack(labels) if labels else None,
    )


def misregistration(pair: Specimen) -> float | None:
    """By how many voxels the centres of a pair's middle slices lie apart, as a root mean square.

    It is 0 if they are too small or too blank to tell, and None if they show different places.
    """
    offset = _slices_apart(pair)
    clean, noisy = _centre(pair, "clean", offset), _centre(pair, "noisy")
    is_readable = all(np.isfinite(each).all() and np.ptp(each) for each in (clean, noisy))
    if min(clean.shape) < SMALLEST_SIDE or not is_readable:
        return 0.0
    if (warp := fit_warp(clean, noisy)) is None:
        return None
    return float(np.hypot(offset, warp.size if warp.is_evident else 0))


def _warn_if_out_of_register(pairs: Sequence[Specimen]) -> None:
    """Once, after a look at a few of them."""
    checked = pairs[:: -(-len(pairs) // _CHECKED_PAIRS) or 1]
    distances = {pair.name: misregistration(pair) or 0 for pair in checked}
    if distances and distances[worst := max(distances, key=distances.__getitem__)] >= _VISIBLE:
        log.warning(
            "%s and its noisy pair lie %.1f voxels apart, so a network would learn to blur and "
            "scores would measure the shift. Add data.register=true.",
            worst,
            distances[worst],
        )


def _centre(pair: Specimen, role: str, offset: int = 0) -> np.ndarray:
    depth, *sides = pair.shape
    box = [slice(max(0, size - _CHECKED_SIDE) // 2, (size + _CHECKED_SIDE) // 2) for size in sides]
    return pair.stacks[role][depth // 2 + offset, *box].astype(float)


def _slices_apart(pair: Specimen) -> int:
    """How much deeper the clean stack shows the noisy one's middle slice, if it plainly does."""
    depth, noisy = pair.shape[0], _centre(pair, "noisy")
    reach = min(_FURTHEST_SLICE, (depth - 1) // 2)
    if not reach or min(noisy.shape) < SMALLEST_SIDE or not np.isfinite(noisy).all():
        return 0
    misfits = {}
    for offset in range(-reach, reach + 1):
        clean = np.nan_to_num(_centre(pair, "clean", offset), posinf=0, neginf=0)
        if warp := fit_warp(clean, noisy):
            clean = ndimage.map_coordinates(clean, warp.positions(clean.shape), mode="nearest")
        misfits[offset] = mismatch(clean, noisy)
    best = min(misfits, key=misfits.__getitem__)
    return best if misfits[best] < 0.7 * misfits[0] else 0


def _at_one_depth(pair: Specimen) -> Specimen:
    offset, (depth, *sides) = _slices_apart(pair), pair.shape
    if not offset:
        return pair
    log.info("%s lies %d slices from its noisy pair.", pair.name, abs(offset))
    views: dict = {}
    for role, stack in pair.stacks.items():
        first = max(0, -offset if role == "noisy" else offset)
        region = (slice(first, first + depth - abs(offset)), *(slice(0, size) for size in sides))
        views[role] = View(stack, region)
    return replace(pair, **views)


def _warps(name: str, clean: np.ndarray, noisy: np.ndarray) -> list[Warp]:
    depths = range(len(clean))
    counted = progress_bar("Registering", depths, unit="slice") if len(clean) > 1 else depths
    fitted = {z: warp for z in counted if (warp := fit_warp(clean[z], noisy[z]))}
    if not fitted:
        raise VoxmendError(
            f"{name} and its noisy pair match at no shift, so they cannot be registered. Do they "
            "show the same place, at the same magnification and the same way up?"
        )
    if len(fitted) < len(clean):
        log.warning(
            "%d slices of %s match their noisy pairs at no shift, and are moved like their "
            "neighbours. That is right only if they are nearly blank.",
            len(clean) - len(fitted),
            name,
        )
    return [fitted[min(fitted, key=lambda other: abs(other - z))] for z in depths]


def _shared_box(name: str, warps: Sequence[Warp], shape: tuple[int, ...]) -> tuple[slice, ...]:
    """The rows and the columns whose pixels all come from within the clean slices."""
    inside = [np.ones(size, bool) for size in shape]
    for warp in warps:
        for axis, positions in enumerate(warp.positions(shape)):
            inside[axis] &= ((positions > -0.5) & (positions < shape[axis] - 0.5)).all(1 - axis)
    kept = [np.flatnonzero(each) for each in inside]
    if not all(map(len, kept)):
        raise VoxmendError(f"The slices of {name} drift so far that no place is in them all.")
    return tuple(slice(each[0], each[-1] + 1) for each in kept)
