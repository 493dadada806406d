"""What a dataset is: specimens, set apart for training, validation and testing."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from voxmend.errors import VoxmendError, dimensions
from voxmend.intensity.samples import sample_of
from voxmend.io.arrays import Array, Region, View, extent, whole
from voxmend.progress import progress_bar

_ROLES = ("clean", "noisy", "labels")
_READ_BYTES = 2**28


@dataclass(frozen=True)
class Specimen:
    """Registered (Z, Y, X) stacks of one place. With both `clean` and `noisy`, it is a true pair.

    Attributes:
        origin: Specimens that show the same place, such as the channels of one file, share it.
            They are never split from each other. By default it is the name.
        landmarks: True positions as (n, 3) voxel coordinates, such as "skeleton" and "somata".
        spacing: A voxel's size in µm, by which distances between landmarks are measured.
        voxel_size: The (Z, Y, X) size in µm that the files state, if they do, for scale bars.
    """

    name: str
    clean: Array | None = None
    noisy: Array | None = None
    labels: Array | None = None
    origin: str = ""
    landmarks: Mapping[str, np.ndarray] = field(default_factory=dict)
    spacing: Sequence[float] = (1.0, 1.0, 1.0)
    voxel_size: Sequence[float] | None = None

    def __post_init__(self) -> None:
        shapes = {role: tuple(stack.shape) for role, stack in self.stacks.items()}
        if len(set(shapes.values())) != 1 or len(self.shape) != 3:
            found = ", ".join(f"{role} is {dimensions(shape)}" for role, shape in shapes.items())
            raise VoxmendError(f"{self.name} needs (Z, Y, X) stacks of one size, but {found}.")
        object.__setattr__(self, "origin", self.origin or self.name)

    @property
    def stacks(self) -> dict[str, Array]:
        return {role: stack for role in _ROLES if (stack := getattr(self, role)) is not None}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(next(iter(self.stacks.values())).shape)

    @property
    def voxels(self) -> int:
        return math.prod(self.shape)

    def truth_digest(self) -> str:
        """Tells apart the labels and landmarks that analyses are scored against."""
        labels = [] if self.labels is None else [self.labels]
        points = [each[None] for each in self.landmarks.values()]
        return digest([*labels, *points, np.reshape(self.spacing, (1, 1, 3))])

    def crop(self, region: Region) -> "Specimen":
        views: dict[str, Any] = {role: View(stack, region) for role, stack in self.stacks.items()}
        cuts = ",".join(
            f"{axis}{part.start}-{part.stop}"
            for axis, part, size in zip("zyx", region, self.shape, strict=True)
            if extent((part,)) != (size,)
        )
        name = f"{self.name}[{cuts}]" if cuts else self.name
        landmarks = {kind: _inside(points, region) for kind, points in self.landmarks.items()}
        return replace(self, name=name, landmarks=landmarks, **views)

    def section(self, axis: int, start: int, stop: int) -> "Specimen":
        region = list(whole(self.shape))
        region[axis] = slice(start, stop)
        return self.crop(tuple(region))


def _inside(points: np.ndarray, region: Region) -> np.ndarray:
    moved = points - [part.start for part in region]
    return moved[((moved >= -0.5) & (moved < np.array(extent(region)) - 0.5)).all(axis=1)]


@dataclass(frozen=True)
class Splits:
    """Specimens that share no voxel between the three uses."""

    train: Sequence[Specimen]
    validation: Sequence[Specimen]
    test: Sequence[Specimen]


def having(specimens: Iterable[Specimen], *roles: str) -> list[Specimen]:
    return [specimen for specimen in specimens if specimen.stacks.keys() >= set(roles)]


def digest(stacks: Iterable[Array], most_bytes: int = 2**32) -> str:
    """Return a short hash of the values in (Z, Y, X) stacks.

    Of a stack of more than `most_bytes`, only blocks from all over it are read.
    """
    hashed = hashlib.sha256()
    for stack in stacks:
        hashed.update(f"{stack.shape}{stack.dtype}".encode())
        slice_bytes = math.prod(stack.shape[1:]) * stack.dtype.itemsize
        if stack.shape[0] * slice_bytes > most_bytes:
            hashed.update(sample_of(stack).tobytes())
            continue
        depth = max(1, _READ_BYTES // max(1, slice_bytes))
        starts = range(0, stack.shape[0], depth)
        for start in progress_bar("Reading the data", starts, unit="block", leave=False):
            hashed.update(np.asarray(stack[start : start + depth]).tobytes())
    return hashed.hexdigest()[:16]
