"""Registering a clean stack to its noisy pair.

The noisy stack is never resampled, because that would change its noise.
"""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from voxmend.data.pairs.exposures import matched_dtype
from voxmend.data.pairs.likeness import AS_GIVEN, spread_slices
from voxmend.data.pairs.warps import SMALLEST_SIDE, Warp, exposure, fit_warp, mismatch
from voxmend.data.specimen import Specimen
from voxmend.errors import VoxmendError, dimensions
from voxmend.intensity.storing import stored_as
from voxmend.io.arrays import View
from voxmend.progress import progress_bar

log = logging.getLogger(__name__)

_MOST_VOXELS = 2**30
_LEAST_SHIFT = 0.5
_CHECKED, _CHECKED_SIDE = 8, 512
_FURTHEST_SLICE = 4


def need_registering(
    pairs: Sequence[Specimen], shifted: Sequence[tuple[Specimen, int]] = ()
) -> bool:
    """Check a few slices, and return True if any pair is misaligned by half a voxel or more.

    Args:
        pairs: The pairs. Evenly spread slices of them are checked.
        shifted: More slices to check, as (pair, z), with the most suspect first.
    """
    stacks = pairs[:: -(-len(pairs) // _CHECKED) or 1]
    slices = [*shifted[:_CHECKED], *spread_slices(pairs, _CHECKED)]
    distances = itertools.chain(
        ((pair, misregistration(pair, z)) for pair, z in slices),
        ((pair, abs(_slices_apart(pair))) for pair in stacks),
    )
    for pair, distance in distances:
        if distance >= _LEAST_SHIFT:
            log.info(
                "%s and its noisy pair lie %.1f voxels apart, so the pairs are registered.",
                *(pair.name, distance),
            )
            return True
    return False


def can_be_registered(pair: Specimen) -> bool:
    """Return False for a pair that is too small or too blank for a shift to show in it."""
    depths = {z for _, z in spread_slices([pair], _CHECKED)}
    slices = ((_centre(pair, "clean", z), _centre(pair, "noisy", z)) for z in depths)
    is_large = min(pair.shape[1:]) >= SMALLEST_SIDE
    return is_large and (
        any(fit_warp(*map(_finite, each)) for each in slices) or bool(_slices_apart(pair))
    )


def registered(pair: Specimen) -> Specimen:
    """Warp each clean slice onto its noisy one, match its exposure, and crop to the shared area.

    A slice with too little detail to be registered gets the warp of the nearest slice that has one.
    """
    if min(pair.shape[1:]) < SMALLEST_SIDE or pair.voxels > _MOST_VOXELS:
        raise VoxmendError(
            f"{pair.name} is {dimensions(pair.shape)}. Registering takes slices of at least "
            f"{SMALLEST_SIDE} x {SMALLEST_SIDE} pixels, and up to {_MOST_VOXELS:,} voxels a stack. "
            f"Register the pairs in another program. {AS_GIVEN}"
        )
    pair = _aligned_in_z(pair)
    stacks = {role: stack[...] for role, stack in pair.stacks.items()}
    clean, noisy = stacks["clean"], stacks["noisy"]
    if not (np.isfinite(clean).all() and np.isfinite(noisy).all()):
        raise VoxmendError(
            f"{pair.name} has NaN or infinite pixels, so it cannot be registered to its pair. "
            f"Crop them away. {AS_GIVEN}"
        )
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
    return replace(
        pair,
        clean=stored_as(np.stack(moved), matched_dtype(pair, float(np.median(gains)))),
        noisy=noisy[:, *box],
        labels=np.stack(labels) if labels else None,
    )


def misregistration(pair: Specimen, z: int) -> float:
    """Return the RMS displacement in pixels between the centres of a pair's slices at `z`.

    It is 0 if they are too small or too blank to tell, or show different places.
    """
    clean, noisy = (_finite(_centre(pair, role, z)) for role in ("clean", "noisy"))
    if min(clean.shape) < SMALLEST_SIDE or not (np.ptp(clean) and np.ptp(noisy)):
        return 0.0
    warp = fit_warp(clean, noisy)
    return warp.size if warp and warp.is_evident else 0.0


def _centre(pair: Specimen, role: str, z: int) -> np.ndarray:
    box = [slice(max(0, n - _CHECKED_SIDE) // 2, (n + _CHECKED_SIDE) // 2) for n in pair.shape[1:]]
    return pair.stacks[role][z, *box].astype(float)


def _finite(image: np.ndarray) -> np.ndarray:
    is_finite = np.isfinite(image)
    return np.where(is_finite, image, image[is_finite].mean() if is_finite.any() else 0)


def _slices_apart(pair: Specimen) -> int:
    """Return the clean stack's offset in Z from the noisy one, or 0 if no offset is clear."""
    depth, middle = pair.shape[0], pair.shape[0] // 2
    reach = min(_FURTHEST_SLICE, (depth - 1) // 2)
    if not reach or min(pair.shape[1:]) < SMALLEST_SIDE:
        return 0
    misfits = {offset: _misfit(pair, middle, offset) for offset in range(-reach, reach + 1)}
    best = min(misfits, key=misfits.__getitem__)
    if misfits[best] >= 0.7 * misfits[0]:
        return 0
    # Check the neighbours too: two swapped slices do not mean that the whole stack is offset.
    beside = [z for z in (middle - 1, middle + 1) if 0 <= z + best < depth]
    return best if all(_misfit(pair, z, best) < _misfit(pair, z, 0) for z in beside) else 0


def _misfit(pair: Specimen, z: int, offset: int) -> float:
    """Return the mismatch of the noisy slice `z` and the warped clean slice `z + offset`."""
    clean, noisy = _finite(_centre(pair, "clean", z + offset)), _finite(_centre(pair, "noisy", z))
    if warp := fit_warp(clean, noisy):
        clean = ndimage.map_coordinates(clean, warp.positions(clean.shape), mode="nearest")
    return mismatch(clean, noisy)


def _aligned_in_z(pair: Specimen) -> Specimen:
    """Crop both stacks along Z so that their slices show the same depths."""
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
    return [fitted[min(fitted, key=lambda other: abs(other - z))] for z in depths]


def _shared_box(name: str, warps: Sequence[Warp], shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Return the rows and columns that lie inside the clean image under every warp."""
    inside = [np.ones(size, bool) for size in shape]
    for warp in warps:
        for axis, positions in enumerate(warp.positions(shape)):
            inside[axis] &= ((positions > -0.5) & (positions < shape[axis] - 0.5)).all(1 - axis)
    kept = [np.flatnonzero(each) for each in inside]
    if not all(map(len, kept)):
        raise VoxmendError(f"The slices of {name} drift so far that no place is in them all.")
    return tuple(slice(each[0], each[-1] + 1) for each in kept)
