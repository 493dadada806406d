"""The types that describe a dataset: `Specimen` and `Splits`."""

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
    """Hold the aligned (Z, Y, X) stacks that show one place: clean, noisy, labels or several.

    At least one stack must be given, and all must have the same shape. A specimen with both `clean`
    and `noisy` is a true pair.

    Attributes:
        name: Name for messages and tables.
        clean: The clean image, as a NumPy array or an array that is read lazily.
        noisy: The noisy image.
        labels: Integer segment IDs.
        origin: Name of the place that is shown. Specimens with the same origin, such as the
            channels of one file, are split in the same way. By default it is `name`.
        landmarks: True positions by kind, such as "skeleton" and "somata". Each is an (n, 3) array
            of (Z, Y, X) voxel coordinates.
        spacing: The (Z, Y, X) voxel size in µm with which distances between landmarks are measured.
        voxel_size: The (Z, Y, X) voxel size in µm that the files state, for scale bars. None if it
            is unknown.

    Example:
        >>> import numpy as np
        >>> from voxmend.data import Specimen
        >>> specimen = Specimen("cortex", clean=np.zeros((10, 64, 64), np.uint8))
        >>> part = specimen.section(axis=0, start=2, stop=6)
        >>> part.name, part.shape, part.origin
        ('cortex[z2-6]', (4, 64, 64), 'cortex')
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
        """The stacks that are present, by role: "clean", "noisy" or "labels"."""
        return {role: stack for role in _ROLES if (stack := getattr(self, role)) is not None}

    @property
    def shape(self) -> tuple[int, ...]:
        """The (Z, Y, X) shape that all stacks share."""
        return tuple(next(iter(self.stacks.values())).shape)

    @property
    def voxels(self) -> int:
        """The number of voxels in one stack."""
        return math.prod(self.shape)

    def truth_digest(self) -> str:
        """Return a hash of the labels, landmarks and spacing that analyses are scored against."""
        labels = [] if self.labels is None else [self.labels]
        points = [each[None] for each in self.landmarks.values()]
        return digest([*labels, *points, np.reshape(self.spacing, (1, 1, 3))])

    def crop(self, region: Region) -> "Specimen":
        """Return the part inside `region`, which is three slices, without reading the stacks."""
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
        """Return the part from `start` to `stop` along one axis: 0 for Z, 1 for Y or 2 for X."""
        region = list(whole(self.shape))
        region[axis] = slice(start, stop)
        return self.crop(tuple(region))


def _inside(points: np.ndarray, region: Region) -> np.ndarray:
    moved = points - [part.start for part in region]
    return moved[((moved >= -0.5) & (moved < np.array(extent(region)) - 0.5)).all(axis=1)]


@dataclass(frozen=True)
class Splits:
    """Hold a dataset: its specimens for training, validation and testing.

    The three sets should share no voxel. This class does not check that. To add a dataset to
    voxmend, write a function that returns a `Splits`.

    Attributes:
        train: Specimens that a method learns from.
        validation: Specimens for monitoring a training and for choosing settings.
        test: Specimens for the final scores.

    Example:
        >>> import numpy as np
        >>> from voxmend.data import Specimen, Splits
        >>> stack = Specimen("cortex", clean=np.zeros((10, 64, 64), np.uint8))
        >>> splits = Splits(
        ...     train=[stack.section(0, 0, 8)],
        ...     validation=[stack.section(0, 8, 9)],
        ...     test=[stack.section(0, 9, 10)],
        ... )
        >>> splits.test[0].name
        'cortex[z9-10]'
    """

    train: Sequence[Specimen]
    validation: Sequence[Specimen]
    test: Sequence[Specimen]


def having(specimens: Iterable[Specimen], *roles: str) -> list[Specimen]:
    """Return the specimens that have a stack for each of these roles."""
    return [specimen for specimen in specimens if specimen.stacks.keys() >= set(roles)]


def digest(stacks: Iterable[Array], most_bytes: int = 2**32) -> str:
    """Return a short hash of the values in (Z, Y, X) stacks.

    If a stack is larger than `most_bytes`, only a sample of blocks from all over it is read.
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
