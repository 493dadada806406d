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
    """Each is a root mean square over some slices, and 0 if they are steady.

    Attributes:
        jitter: In pixels.
        flicker: In grey values.
    """

    jitter: float = 0
    flicker: float = 0

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods that would mend it."""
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
    # Slices that match no neighbour are no stack, and their brightness may differ.
    if (path := measure_jitter([slices], depths, _SIDE)) is None:
        return Unsteadiness()
    shifts, changes = path.corrections(SLOW), np.zeros(1)
    if flicker := measure_flicker(slices, depths, _SIDE):
        gains, offsets = flicker.corrections(SLOW)
        changes = np.hypot((gains - 1) * flicker.means + offsets, (gains - 1) * flicker.spread)
    return Unsteadiness(
        *(float(np.sqrt(np.square(each).sum() / count)) for each in (shifts, changes))
    )
