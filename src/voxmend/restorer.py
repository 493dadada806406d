"""The contract that every restoration method fulfils."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from typing import Any, Protocol, TypeVar

import numpy as np
from torch import Tensor, nn

from voxmend.arguments import RemembersArguments, as_config
from voxmend.errors import VoxmendError, dimensions
from voxmend.resampling import in_multiples

Value = TypeVar("Value")


@dataclass(frozen=True)
class Context:
    """What a Restorer must see to give the right answer for a voxel, along (Z, Y, X).

    Attributes:
        halo: How far the answer depends on the input, in voxels beyond the voxel's own block
            of size `multiple`. `None` asks for the whole axis, so `(0, None, None)` is a method
            that works on whole slices.
        multiple: Sizes are padded to a multiple of this, and tiles start on its grid.
    """

    halo: tuple[int | None, int | None, int | None] = (0, 0, 0)
    multiple: tuple[int, int, int] = (1, 1, 1)


@dataclass(frozen=True)
class Scaling:
    """Which grey values of a stack a Restorer sees as 0 and 1. Nothing is clipped.

    Attributes:
        percentiles: Taken once over the whole stack.
        nominal_8bit: Scale 8-bit data by its type's range instead. Such data was already
            stretched when it was saved, and papers state noise levels on that scale.
        knee, exact_inverse: Set by a `Pipeline` with an intensity map.
        keep_zero: Only divide, so that a result of 0 is a grey value of 0.
        mask, fill_value: Set by a `Pipeline`. Only specimen counts towards the percentiles.
    """

    percentiles: tuple[float, float] = (0.1, 99.9)
    nominal_8bit: bool = True
    knee: float | None = None
    exact_inverse: bool = True
    keep_zero: bool = False
    mask: Any = True
    fill_value: float | None = None


@dataclass(frozen=True)
class Pipeline:
    """Optional steps around any Restorer, after Li et al. 2024 (USRL). Sizes are (Z, Y, X).

    Attributes:
        flat_field: Even out the illumination first: `True` estimates it from the stack, and a
            path names an image of it.
        intensity_map: Three percentiles, such as (0, 95, 100), that a piecewise linear map takes
            to 0, 0.95 and 1. A few bright voxels then do not squeeze all the others.
        exact_inverse: If false, a change counts at the slope of the map's lower piece everywhere.
            That suits additive stripes, whose correction the upper piece would magnify.
        mirror: Extend the stack's borders by this much, rounded up to the context's multiple.
        overlap: Replaces the Restorer's halo, where that is too large to be practical.
        tile: The default size of a tile's core.
        mask: Which voxels are specimen: `True` finds out, `False` takes all, and an array or the
            path of an image is nonzero on them. The others come back unchanged.
        fill_value: Voxels of this value are not specimen either.
        dark_level: The camera's offset, which the flat field leaves alone. By default it is
            measured if the flat field is a file, and is 0 if that is estimated.
    """

    flat_field: bool | str = False
    intensity_map: Sequence[float] | None = None
    exact_inverse: bool = True
    mirror: Sequence[int] = (0, 0, 0)
    overlap: Sequence[int] | None = None
    tile: Sequence[int] | None = None
    mask: Any = True
    fill_value: float | None = None
    dark_level: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.mask, bool | str | PathLike) or hasattr(self.mask, "shape")):
            raise ValueError(f"mask must be true, false, a file or an array, not {self.mask!r}")
        for name in ("fill_value", "dark_level"):
            if not isinstance(value := getattr(self, name), Real | None) or isinstance(value, bool):
                raise ValueError(f"{name} must be a number, not {value!r}")
        for name, sizes in self._sizes().items():
            if not _are_three(sizes, int) or min(sizes) < 0:
                raise ValueError(f"{name} must be three sizes [Z, Y, X], not {sizes!r}")
        if (at := self.intensity_map) is not None and not (
            _are_three(at, Real) and 0 <= at[0] < at[1] < at[2] <= 100
        ):
            raise ValueError(f"intensity_map must be three rising percentiles, not {at!r}")

    def transposed(self) -> "Pipeline":
        swapped: dict = {name: (z, x, y) for name, (z, y, x) in self._sizes().items()}
        return replace(self, **swapped)

    def _sizes(self) -> dict[str, Sequence[int]]:
        optional = {"overlap": self.overlap, "tile": self.tile}
        return {"mirror": self.mirror} | {k: v for k, v in optional.items() if v is not None}


def _are_three(values: object, kind: type) -> bool:
    is_triple = isinstance(values, list | tuple) and len(values) == 3
    return is_triple and all(isinstance(value, kind) for value in values)  # type: ignore[attr-defined]


class Slices(Protocol):
    """Every slice of one channel, for a method that must measure each of them."""

    def __len__(self) -> int: ...

    def read(self, z: int, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the middle of a slice, at most `side` wide, and which of its pixels are specimen.

        The values are float32 grey values. A mirror image of the specimen stands in for the rest.
        """


class Sample(Protocol):
    """Reads the centres of evenly spaced slices that show specimen, as a (K, Y, X) tensor."""

    @property
    def low(self) -> float:
        """The grey value that is 0 in that tensor."""

    @property
    def span(self) -> float:
        """The stack's grey values to one unit of that tensor."""

    def __call__(self, count: int = 5, side: int = 1024, run: int = 1) -> Tensor:
        """Up to `count` runs, each of `run` adjacent slices or of all, at most `side` wide."""

    def depths(self, count: int = 5, side: int = 1024, run: int = 1) -> list[int]:
        """Return the number of the first slice in each run that a call with these would read."""

    def frames(self, count: int = 4, side: int = 512) -> Tensor:
        """Return one slice at up to `count` adjacent time points. A stack has only one."""

    def measured(self, name: str, kind: type[Value], measure: Callable[["Sample"], Value]) -> Value:
        """Return `measure(self)` and write it into the Plan, unless the Plan has it already.

        In a film it is measured at some time points, and its floats are interpolated between them.

        Args:
            name: The value's name in the Plan.
            kind: Its type: a number, a string, or lists, tuples and dataclasses of those.
            measure: Finds the value in a sample.
        """

    def decided(self, name: str, kind: type[Value], decide: Callable[["Sample"], Value]) -> Value:
        """Like `measured`, but with one value for a whole film, from a sample of all its length."""

    def per_slice(
        self,
        names: Sequence[str],
        measure: Callable[[Sequence[Slices]], list[list[float]]],
        all_channels: bool = False,
    ) -> list[list[float]]:
        """Like `measured`, for numbers that each slice has its own of. The report plots them.

        Args:
            names: One for each quantity, with its unit.
            measure: Returns the numbers of all slices for each name, or an empty list.
            all_channels: Measure once for all channels, on the input of the first step. By default
                `measure` gets one channel: the input of this step.
        """


class Restorer(nn.Module, RemembersArguments):
    """A module from a float (N, 1, Z, Y, X) tensor to a restored one of the same shape.

    Subclasses implement `forward`, and may assume sizes that fit `context.multiple`.

    Attributes:
        findings: In a few words, what `for_stack` measured, if it sets them on its copy.
        moves_voxels: It changes where things lie, so a saved Plan applies it to labels too.
        whole_shifts: (Z, 2) whole pixels along Y and X. If `for_stack` sets them, each slice is
            moved by its shift before `forward` sees it.
        removes_stripes: Channels that share their stripes are then corrected together.
        stripe_angle: If `for_stack` sets it, the result is checked with a fibre in this direction.
        time_reach: If `for_stack` sets it, `forward` gets (N, 1 + 2 * time_reach, Z, Y, X) values:
            the stack, and then the time points around it in their order. One that does not exist
            is a copy of the stack. The result has one channel.
    """

    findings = ""
    moves_voxels = False
    whole_shifts: np.ndarray | None = None
    removes_stripes = False
    stripe_angle: float | None = None
    time_reach = 0

    def __init__(self, context: Context, scaling: Scaling | None = None) -> None:
        super().__init__()
        self.context = context
        self.scaling = scaling or Scaling()
        self.pipeline = Pipeline()

    def use(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        if pipeline.intensity_map:
            low, knee, high = pipeline.intensity_map
            if self.scaling.keep_zero:
                raise VoxmendError("This method needs linear grey values, not an intensity map.")
            self.scaling = Scaling((low, high), False, knee, pipeline.exact_inverse)
        self.scaling = replace(self.scaling, mask=pipeline.mask, fill_value=pipeline.fill_value)

    def as_config(self) -> dict[str, Any]:
        plain = vars(Pipeline())
        steps = {
            key: value for key, value in vars(self.pipeline).items() if value is not plain[key]
        }
        return super().as_config() | ({"pipeline": as_config(steps)} if steps else {})

    def for_stack(self, sample: Sample) -> "Restorer":
        """The Restorer to use on all tiles of one stack.

        One that measures something, such as the noise level, returns a copy with that fixed, so
        that its tiles agree. It should measure through `sample.measured` or `sample.decided`, so
        that a saved Plan holds the value. To leave the stack as it is, return `Identity()`.
        """
        return self

    def from_slice(self, first: int) -> "Restorer":
        """Return the Restorer for tiles that begin at this slice of the stack, halo included.

        One that treats all depths alike returns itself.
        """
        return self

    def restore(self, damaged: Tensor) -> Tensor:
        """Apply `forward` to a tensor of any size, mirroring its far edges as needed."""
        return in_multiples(self._keeping_size, damaged, self.context.multiple)

    def _keeping_size(self, damaged: Tensor) -> Tensor:
        restored = self(damaged)
        if restored.shape[2:] != damaged.shape[2:]:
            raise VoxmendError(
                f"{type(self).__name__} turned {dimensions(damaged.shape)} values into "
                f"{dimensions(restored.shape)}. A Restorer must keep the size: pad its "
                "convolutions, and declare any pooling as its Context's multiple."
            )
        return restored


class Identity(Restorer):
    """Changes nothing: the input row of a table, and a converter between file formats."""

    def __init__(self) -> None:
        super().__init__(Context())

    def forward(self, damaged: Tensor) -> Tensor:
        return damaged


def slicewise(function: Callable[[Tensor], Tensor], volumes: Tensor) -> Tensor:
    """Apply a function of (N, C, Y, X) images to each slice of (N, C, Z, Y, X) volumes."""
    batch, _, depth = volumes.shape[:3]
    images = function(volumes.transpose(1, 2).flatten(0, 1))
    return images.unflatten(0, (batch, depth)).transpose(1, 2)
