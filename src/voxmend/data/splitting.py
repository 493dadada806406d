"""Splitting specimens in space, so that training, validation and testing share no voxel."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from voxmend.data.specimen import Specimen
from voxmend.errors import VoxmendError

_ENOUGH_TO_SHARE_OUT = 10


def split_spatially(specimens: Sequence[Specimen], shares: Sequence[float]) -> list[list[Specimen]]:
    """Split the specimens, and return one list for each fraction in `shares`.

    Ten or more files are shared out whole. Otherwise each is cut: between slices if it has ten or
    more, and between rows if not. The cuts depend on nothing but the data, so that every method
    is tested on the same voxels.
    """
    if min(shares) < 0 or not np.isclose(sum(shares), 1):
        raise VoxmendError(f"The shares of a split must add up to 1, unlike {list(shares)}.")
    origins = list(dict.fromkeys(specimen.origin for specimen in specimens))
    if len(origins) >= _ENOUGH_TO_SHARE_OUT:
        chosen = [set(origins[start:stop]) for start, stop in _intervals(len(origins), shares)]
        return [[each for each in specimens if each.origin in part] for part in chosen]
    parts: list[list[Specimen]] = [[] for _ in shares]
    for specimen in specimens:
        axis = 0 if specimen.shape[0] >= _ENOUGH_TO_SHARE_OUT else 1
        for part, (start, stop) in zip(
            parts, _intervals(specimen.shape[axis], shares), strict=True
        ):
            if start < stop:
                part.append(specimen.section(axis, start, stop))
    return parts


def first_share(
    specimens: Sequence[Specimen], share: float, patch: Sequence[int]
) -> list[Specimen]:
    """Return the first specimens, slices and rows that make up `share` of all voxels.

    A specimen is never cut smaller than `patch`.
    """
    wanted, kept = share * sum(specimen.voxels for specimen in specimens), []
    for specimen in specimens:
        for axis in (0, 1):
            size = specimen.shape[axis]
            needed = max(patch[axis], math.ceil(size * wanted / specimen.voxels))
            if needed < size:
                specimen = specimen.section(axis, 0, needed)
        kept.append(specimen)
        if (wanted := wanted - specimen.voxels) <= 0:
            break
    return kept


def _intervals(size: int, shares: Sequence[float]) -> list[tuple[int, int]]:
    """Divide `size` by `shares`. Each nonzero share gets at least 1, taken from the largest."""
    counts = [max(round(share * size), share > 0) for share in shares]
    counts[int(np.argmax(counts))] += size - sum(counts)
    return list(pairwise(np.cumsum([0, *counts]).clip(0, size).tolist()))
