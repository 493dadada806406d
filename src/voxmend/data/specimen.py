"""What a dataset is: specimens, set apart for training, validation and testing."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from voxmend.errors import VoxmendError, dimensions
from voxmend.inference.intensity import sample_of
from voxmend.io.arrays import Array, Region, View, extent, whole

_ROLES = ("clean", "noisy", "labels")


@dataclass(frozen=True)
class Specimen:
    """Registered (Z, Y, X) stacks of one place. With both `clean` and `noisy`, it is a true pair.

    Attributes:
        origin: Specimens that show the same place, such as the channels of one file, share it.
            They are never split from each other. By default it is the name.
    """

    name: str
    clean: Array | None = None
    noisy: Array | None = None
    labels: Array | None = None
    origin: str = ""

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

    def crop(self, region: Region) -> "Specimen":
        views: dict[str, Any] = {role: View(stack, region) for role, stack in self.stacks.items()}
        cuts = ",".join(
            f"{axis}{part.start}-{part.stop}"
            for axis, part, size in zip("zyx", region, self.shape, strict=True)
            if extent((part,)) != (size,)
        )
        return replace(self, name=f"{self.name}[{cuts}]" if cuts else self.name, **views)

    def section(self, axis: int, start: int, stop: int) -> "Specimen":
        region = list(whole(self.shape))
        region[axis] = slice(start, stop)
        return self.crop(tuple(region))


@dataclass(frozen=True)
class Splits:
    """Specimens that share no voxel between the three uses."""

    train: Sequence[Specimen]
    validation: Sequence[Specimen]
    test: Sequence[Specimen]


def having(specimens: Iterable[Specimen], *roles: str) -> list[Specimen]:
    return [specimen for specimen in specimens if specimen.stacks.keys() >= set(roles)]


def digest(stacks: Iterable[Array]) -> str:
    """Tells datasets apart by their values: all those of a small stack, a sample of a large one."""
    hashed = hashlib.sha256()
    for stack in stacks:
        hashed.update(f"{stack.shape}{stack.dtype}".encode())
        hashed.update(sample_of(stack).tobytes())
    return hashed.hexdigest()[:16]
