"""Decoded parts of specimens, from which patches are cut."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from voxmend.data.placement import Shape, random_region
from voxmend.diagnosis.specimen.filling import mirrored_into_gaps
from voxmend.diagnosis.specimen.screening import Screened
from voxmend.diagnosis.specimen.voxel_kinds import is_specimen
from voxmend.errors import VoxmendError
from voxmend.intensity.regions import slabs
from voxmend.io.arrays import Region, region_at, whole

_TRIES, _ENOUGH = 24, 0.95
_MOST_PIECES = 1000


@dataclass(frozen=True)
class Piece:
    """A region of a specimen that has been read into memory.

    Attributes:
        stacks: Registered (Z, Y, X) arrays, by role.
        is_specimen: True where all of them show specimen. `None` if that is everywhere.
    """

    stacks: Mapping[str, np.ndarray]
    is_specimen: np.ndarray | None

    @classmethod
    def read(cls, stacks: Mapping[str, Screened], region: Region) -> "Piece":
        readings = {role: each.read(region) for role, each in stacks.items()}
        shown = np.logical_and.reduce([is_specimen(each.kinds) for each in readings.values()])
        values = {role: np.array(each.values) for role, each in readings.items()}
        return cls(values, None if shown.all() else shown)

    @classmethod
    def held(cls, stacks: Mapping[str, Screened]) -> "Piece":
        """Return whole stacks that are already in memory as one piece, without copying them."""
        arrays = {role: each.stack[...] for role, each in stacks.items()}
        shape, shown = next(iter(arrays.values())).shape, None
        for slab in slabs(whole(shape)):
            if (found := cls.read(stacks, slab).is_specimen) is not None:
                shown = np.ones(shape, bool) if shown is None else shown
                shown[slab] = found
        return cls(arrays, shown)

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.stacks.values())).shape

    def share(self, region: Region | None = None) -> float:
        """Return the fraction of the region that is specimen."""
        if self.is_specimen is None:
            return 1
        part = self.is_specimen[region or whole(self.shape)]
        return np.count_nonzero(part) / part.size

    def random_region(self, rng: np.random.Generator, patch: Shape) -> Region:
        """Return a random region that is nearly all specimen, or else the best of several tries."""
        tried: list[Region] = []
        while len(tried) < _TRIES:
            tried.append(region := random_region(rng, self.shape, patch))
            if self.share(region) >= _ENOUGH:
                return region
        best = max(tried, key=self.share)
        return best if self.share(best) else self._around_specimen(rng, patch)

    def _around_specimen(self, rng: np.random.Generator, patch: Shape) -> Region:
        assert self.is_specimen is not None
        centre, part = [], self.is_specimen
        for _ in patch:
            centre.append(rng.choice(np.flatnonzero(part.reshape(len(part), -1).any(1))))
            part = part[centre[-1]]
        size = np.minimum(patch, self.shape)
        return region_at(np.clip(centre - size // 2, 0, self.shape - size).tolist(), size.tolist())

    def cut(self, region: Region | None = None) -> dict[str, np.ndarray]:
        """Return the region of each stack, with gaps filled by a mirror image of the specimen.

        All stacks are filled in the same way, so pairs stay aligned.
        """
        region = region or whole(self.shape)
        if self.is_specimen is None or self.share(region) == 1:
            return {role: stack[region] for role, stack in self.stacks.items()}
        sources = mirrored_into_gaps(self.is_specimen[region])
        return {role: stack[region].take(sources) for role, stack in self.stacks.items()}


def random_piece(
    rng: np.random.Generator,
    specimens: Sequence[Mapping[str, Screened]],
    chances: np.ndarray,
    patch: Shape,
    cell: Shape = (1, 1, 1),
) -> tuple[int, Piece]:
    """Choose a random piece, and return it with the index of its specimen.

    The piece covers all patches that start in one cell of a grid. Every patch is equally likely,
    except that a piece is accepted in proportion to the fraction of it that is specimen.
    """
    for _ in range(_MOST_PIECES):
        index = int(rng.choice(len(specimens), p=chances))
        shape = np.array(next(iter(specimens[index].values())).stack.shape)
        first = rng.integers(np.maximum(shape - patch, 0) + 1) // cell * cell
        stop = np.minimum(first + cell + patch - 1, shape)
        piece = Piece.read(specimens[index], tuple(map(slice, first.tolist(), stop.tolist())))
        if rng.random() < piece.share():
            return index, piece
    raise VoxmendError("Next to none of the training data is specimen. Crop it first.")
