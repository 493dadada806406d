"""Checking one step on a sample of its own input."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from voxmend.diagnosis.result.probes import SMALLEST_SIDE, Probes, survival
from voxmend.diagnosis.result.removed import specimen_in_removed

BLOCK = 32
"""The side of the squares whose means are compared, in pixels."""
_MOSTLY_SPECIMEN, _NOTICEABLE = 0.4, 0.05
_FAIR_SUM, _FAIR_MEANS, _FAIR_PROBE = 0.01, 0.02, 0.1


@dataclass(frozen=True)
class Check:
    """What a step did to a sample. A value is None if the sample cannot measure it.

    Attributes:
        sum_kept: The sum of the grey values after the step, divided by the sum before.
        local_means_changed: The RMS change in the means of 32 x 32 pixels, divided by the image's
            mean.
        specimen_in_removed: The fraction of the removed detail that is specimen.
        spots_kept, fibre_kept, transient_kept: The fraction of each added probe's intensity that
        survives.
    """

    sum_kept: float | None
    local_means_changed: float | None
    specimen_in_removed: float
    spots_kept: float | None
    fibre_kept: float | None
    transient_kept: float | None
    did_harm: bool
    in_words: tuple[str, ...] = ()

    def rows(self) -> list[tuple[str, str, bool]]:
        """Return each quantity's name, its outcome, and whether it is still safe to measure."""
        share = f"{self.specimen_in_removed:.0%} of the detail that was removed is specimen"
        rows = [("Structure", share, not self.did_harm)]
        if (kept := self.sum_kept) is not None:
            rows.append(("Total brightness", f"{kept:.1%} is kept", abs(kept - 1) <= _FAIR_SUM))
        if (change := self.local_means_changed) is not None:
            rows.append(("Local brightness", f"it changes by {change:.1%}", change <= _FAIR_MEANS))
        probes = {
            "Faint spots": self.spots_kept,
            "A fibre along any stripes": self.fibre_kept,
            "A flash in one slice or frame": self.transient_kept,
        }
        return rows + [
            (name, f"{kept:z.0%} of the light is kept", abs(kept - 1) <= _FAIR_PROBE)
            for name, kept in probes.items()
            if kept is not None
        ]


def checked(
    stacks: np.ndarray,
    restore: Callable[[np.ndarray], np.ndarray],
    store: Callable[[np.ndarray], np.ndarray],
    angle: float,
    has_neighbours: bool,
) -> Check | None:
    """Restore a sample with and without added probes, and compare. Return None if too small.

    Args:
        stacks: Floats of shape (C, Z, Y, X). The sample comes first, and then any further stacks
            that the method sees.
        restore: Function that takes such stacks, and returns the (Z, Y, X) result as floats.
        store: Function that rounds such a result in the same way as the output.
        angle: The direction of any stripes, in degrees from vertical.
        has_neighbours: Whether the image has several slices or time points, so that a probe can
            appear in only one of them.
    """
    if min(stacks.shape[2:]) < SMALLEST_SIDE:
        return None
    middle = stacks.shape[1] // 2
    before, result = stacks[0, middle].astype(float), restore(stacks)
    probes = Probes.fitting(before, angle)
    planted = stacks + (probes.spots + probes.fibre).astype(stacks.dtype)
    planted[0, middle] += has_neighbours * probes.transients
    response = restore(planted)[middle] - result[middle]
    stored = store(result)[middle].astype(float)
    share, size = specimen_in_removed(before, result[middle].astype(float))
    # Where the values have both signs, as in a tomogram, a ratio of sums means nothing.
    is_light = before.mean() > 0.5 * abs(before).mean()
    check = Check(
        _rounded(stored.sum() / before.sum() if is_light else None),
        _rounded(_block_error(stored - before) / before.mean() if is_light else None),
        round(share, 3),
        _rounded(survival(probes.spots, response)),
        _rounded(survival(probes.fibre, response)),
        _rounded(survival(probes.transients, response) if has_neighbours else None),
        share >= _MOSTLY_SPECIMEN and size >= _NOTICEABLE,
    )
    return replace(check, in_words=tuple(f"{name}: {text}." for name, text, _ in check.rows()))


def _block_error(change: np.ndarray) -> float:
    height, width = (side // BLOCK * BLOCK for side in change.shape)
    blocks = change[:height, :width].reshape(-1, BLOCK, width // BLOCK, BLOCK)
    return float(np.sqrt(np.mean(blocks.mean((1, 3)) ** 2)))


def _rounded(figure: float | None) -> float | None:
    return None if figure is None else round(float(figure), 3)
