"""Shifting slices by whole pixels, together with the `Kind` of each voxel."""

from dataclasses import dataclass

import numpy as np

from voxmend.diagnosis.specimen.readings import Reading
from voxmend.diagnosis.specimen.screening import Screened
from voxmend.diagnosis.specimen.voxel_kinds import Kind
from voxmend.intensity.regions import overlap, within
from voxmend.io.arrays import Region, extent, whole


@dataclass(frozen=True, kw_only=True)
class MovedStack(Screened):
    """The input of a Restorer that sets `whole_shifts`: a stack with each slice shifted.

    No value is interpolated, so labels stay valid. Pixels that the shift leaves empty count as
    border. A data bar stays where it is.

    Attributes:
        source: The stack before the shift.
        shifts: How far each slice moves along Y and X, of shape (Z, 2).
    """

    source: Screened
    shifts: np.ndarray

    @classmethod
    def of(cls, source: Screened, shifts: np.ndarray) -> "MovedStack":
        return cls(source.stack, source.survey, angle=source.angle, source=source, shifts=shifts)

    @property
    def _border_value(self) -> float:
        """The grey value of the stack's existing borders, or 0 if it has none."""
        source = self.source
        known = source.survey.fills if source.survey else ()
        return source.fill_value if source.fill_value is not None else [*known, 0][0]

    def read(self, region: Region) -> Reading:
        values = np.full(extent(region), self._border_value, self.stack.dtype)
        moved = Reading(values, np.full(extent(region), Kind.BLANK.value, np.uint8))
        field = whole(self.stack.shape[1:])
        for index, z in enumerate(range(region[0].start, region[0].stop)):
            steps = zip(region[1:], self.shifts[z].tolist(), strict=True)
            wanted = tuple(slice(part.start - step, part.stop - step) for part, step in steps)
            if min(extent(there := overlap(wanted, field))) > 0:
                for target, part in zip(
                    moved, self.source.read((slice(z, z + 1), *there)), strict=True
                ):
                    target[index][within(there, wanted)] = part[0]
        if self.survey and (bar := self.survey.bar):
            self._put_back(slice(min(bar), max(bar) + 1), region, moved)
        return moved

    def _put_back(self, rows: slice, region: Region, moved: Reading) -> None:
        """Undo the move of a data bar that lies in these rows."""
        was_bar = moved.kinds == Kind.DATA_BAR.value
        moved.values[was_bar], moved.kinds[was_bar] = self._border_value, Kind.BLANK
        if min(extent(bar := overlap(region, (region[0], rows, region[2])))) > 0:
            before = self.source.read(bar)
            for target, part in zip(moved, before, strict=True):
                np.copyto(
                    target[within(bar, region)], part, where=before.kinds == Kind.DATA_BAR.value
                )
