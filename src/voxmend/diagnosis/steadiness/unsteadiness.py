"""A quick look for jitter and flicker, so that `auto` and `inspect` can point them out."""

from dataclasses import dataclass

import numpy as np

from voxmend.diagnosis.steadiness.flicker import measure_flicker
from voxmend.diagnosis.steadiness.jitter import measure_jitter
from voxmend.restorer import Slices

SLOW = 16.0
"""By default, changes over this many slices are drift, and are kept."""
_FEWEST_SLICES, _MOST_SLICES, _SIDE = 4, 10, 384


@dataclass(frozen=True)
class Unsteadiness:
    """The jitter and flicker of a stack, as root mean squares over some slices. 0 means steady.

    Attributes:
        jitter: The shift, in pixels.
        flicker: The change in brightness, in grey values.
    """

    jitter: float = 0
    flicker: float = 0

    @property
    def methods(self) -> tuple[str, ...]:
        """The names of the methods that would correct this jitter and flicker."""
        return ("align",) * bool(self.jitter) + ("deflicker",) * bool(self.flicker)

    def __str__(self) -> str:
        found = [f"jump by {self.jitter:.2g} pixels"] * bool(self.jitter)
        found += [f"change in brightness by {self.flicker:.3g} grey values"] * bool(self.flicker)
        return f"slices {' and '.join(found)}" if found else "no jitter or flicker found"


def unsteadiness_of(slices: Slices) -> Unsteadiness:
    """Measure the centres of up to ten slices in the middle of a stack."""
    if (count := min(len(slices), _MOST_SLICES)) < _FEWEST_SLICES:
        return Unsteadiness()
    depths = range(first := (len(slices) - count) // 2, first + count)
    # Slices that match no neighbour are not a stack, so their brightness is allowed to differ.
    if (path := measure_jitter([slices], depths, _SIDE)) is None:
        return Unsteadiness()
    shifts, changes = path.corrections(SLOW), np.zeros(1)
    if flicker := measure_flicker(slices, depths, _SIDE):
        gains, offsets = flicker.corrections(SLOW)
        changes = np.hypot((gains - 1) * flicker.means + offsets, (gains - 1) * flicker.spread)
    return Unsteadiness(
        *(float(np.sqrt(np.square(each).sum() / count)) for each in (shifts, changes))
    )
