"""The base class of all restoration methods, and the types that describe what they need."""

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
    """The surroundings that a Restorer must see to compute a voxel, along (Z, Y, X).

    voxmend cuts a large stack into tiles, and uses the context to decide how far they overlap.

    Attributes:
        halo: How far the result depends on the input, in voxels along each axis. It is counted from
            the edge of the voxel's own block of size `multiple`. None asks for the whole axis, so
            `(0, None, None)` describes a method that works on whole slices.
        multiple: The input is padded to a multiple of these sizes, and tiles start at such
            multiples. A network that halves Y and X twice needs `(1, 4, 4)`.

    Example:
        A blur that reaches 3 σ within each slice needs no other slice:

        >>> from voxmend import Context
        >>> from voxmend.solvers import GaussianBlur
        >>> GaussianBlur(sigma=2).context == Context(halo=(0, 6, 6))
        True
    """

    halo: tuple[int | None, int | None, int | None] = (0, 0, 0)
    multiple: tuple[int, int, int] = (1, 1, 1)


@dataclass(frozen=True)
class Scaling:
    """The rule that chooses which grey values of a stack a Restorer sees as 0 and 1.

    Values outside that range are not clipped. The result is scaled back to grey values.

    Attributes:
        percentiles: The percentiles that become 0 and 1. They are measured once for the whole
            stack, from a sample if the stack is large.
        nominal_8bit: Scale 8-bit data by the range of its dtype, and ignore `percentiles`. Such
            data was already stretched when it was saved, and papers state noise levels on that
            scale.
        knee: The middle percentile of `Pipeline.intensity_map`, or None for linear scaling.
            `Restorer.use` sets it.
        exact_inverse: A copy of `Pipeline.exact_inverse`. `Restorer.use` sets it.
        keep_zero: Divide by the range but subtract nothing, so that 0 stays the grey value 0.
        mask: A copy of `Pipeline.mask`. Only specimen counts towards the percentiles.
        fill_value: A copy of `Pipeline.fill_value`.

    Example:
        A method that returns 1 everywhere shows which grey value stands for 1:

        >>> import numpy as np
        >>> import torch
        >>> from voxmend import Context, Restorer, Scaling, restore
        >>> class White(Restorer):
        ...     def forward(self, damaged):
        ...         return torch.ones_like(damaged)
        >>> image = np.random.default_rng(0).integers(50, 101, (32, 32), dtype=np.uint8)
        >>> int(restore(image, White(Context(), Scaling())).max())
        255
        >>> measured = Scaling(percentiles=(0, 100), nominal_8bit=False)
        >>> int(restore(image, White(Context(), measured)).max())
        100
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
    """Optional steps before and after any Restorer, such as flat-field correction and masking.

    Set them with `pipeline.NAME=VALUE` on the command line, with `pipeline={...}` in
    `voxmend.restore`, or with `Restorer.use`. All sizes are in voxels along (Z, Y, X).

    Attributes:
        flat_field: Correct uneven illumination first. True estimates the illumination from the
            stack. A path names an image of it.
        intensity_map: Three percentiles, such as (0, 95, 100), that a piecewise linear map takes to
            0, 0.95 and 1. A few bright voxels then do not compress the range of all the others.
        exact_inverse: Whether the intensity map is undone exactly. If False, the method's change is
            scaled back with the slope of the map's lower piece everywhere. That suits additive
            stripes, whose correction the upper piece would magnify.
        mirror: Extend the stack by mirroring this many voxels at its borders. The sizes are rounded
            up to the context's multiple.
        overlap: Overlap of the tiles. It replaces the Restorer's halo, where that is too large to
            be practical.
        tile: Default size of a tile's core, which is the tile without its halo.
        mask: Which voxels are specimen. True detects them, and False takes all voxels. An array, or
            the path of an image, is nonzero on the specimen. Other voxels are returned unchanged.
        fill_value: A grey value that marks voxels as not specimen.
        dark_level: The camera's offset in grey values, which the flat field does not scale. By
            default it is measured if the flat field is a file, and is 0 if the flat field is
            estimated.

    Example:
        Blur only the left half of an image:

        >>> import numpy as np
        >>> import voxmend
        >>> from voxmend.restorer import Pipeline
        >>> from voxmend.solvers import GaussianBlur
        >>> image = np.random.default_rng(0).normal(100, 10, (32, 32))
        >>> mask = np.zeros((32, 32), bool)
        >>> mask[:, :16] = True
        >>> blur = GaussianBlur()
        >>> blur.use(Pipeline(mask=mask))
        >>> np.array_equal(voxmend.restore(image, blur) != image, mask)
        True

    References:
        Li et al. 2024, Enhancing brain image quality with 3D U-net for stripe removal in light
        sheet fluorescence microscopy. https://doi.org/10.1186/s40708-024-00236-9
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
        """Return a copy in which the sizes along Y and X are swapped."""
        swapped: dict = {name: (z, x, y) for name, (z, y, x) in self._sizes().items()}
        return replace(self, **swapped)

    def _sizes(self) -> dict[str, Sequence[int]]:
        optional = {"overlap": self.overlap, "tile": self.tile}
        return {"mirror": self.mirror} | {k: v for k, v in optional.items() if v is not None}


def _are_three(values: object, kind: type) -> bool:
    is_triple = isinstance(values, list | tuple) and len(values) == 3
    return is_triple and all(isinstance(value, kind) for value in values)  # type: ignore[attr-defined]


class Slices(Protocol):
    """Access to every slice of one channel, for a method that must measure each slice.

    You do not build one yourself. `Sample.per_slice` passes them to your measuring function.
    `len(slices)` is the number of slices.

    Example:
        >>> import numpy as np
        >>> from voxmend import Context, Restorer, make_plan
        >>> def slice_means(channels):
        ...     (slices,) = channels
        ...     return [[float(slices.read(z, 32)[0].mean()) for z in range(len(slices))]]
        >>> class MeasureMeans(Restorer):
        ...     def for_stack(self, sample):
        ...         sample.per_slice(["mean"], slice_means)
        ...         return self
        ...
        ...     def forward(self, damaged):
        ...         return damaged
        >>> stack = np.random.default_rng(0).normal([[[100]], [[110]]], 5, (2, 32, 32))
        >>> (step,) = make_plan(stack, MeasureMeans(Context())).steps
        >>> [round(mean) for mean in step.per_slice["mean"]]
        [100, 110]
    """

    def __len__(self) -> int: ...

    def read(self, z: int, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Read the centre of one slice.

        Args:
            z: Index of the slice.
            side: Largest height and width to read, in pixels.

        Returns:
            The float32 grey values, and a mask that is True on the specimen. Pixels that are not
            specimen are filled with a mirror image of the specimen.
        """


class Sample(Protocol):
    """A few slices of a stack, on which a Restorer measures things such as the noise level.

    You do not build one yourself. voxmend passes it to `Restorer.for_stack`. Call it to read the
    centres of evenly spaced slices that show specimen. Their values are scaled like the input of
    `forward`, so the grey value is `low + span * value`.

    Example:
        Measure the mean grey value once, and store it in the Plan:

        >>> import numpy as np
        >>> from voxmend import Context, Restorer, make_plan
        >>> def mean_grey_value(sample):
        ...     return sample.low + sample.span * float(sample().mean())
        >>> class MeasureMean(Restorer):
        ...     def for_stack(self, sample):
        ...         sample.measured("mean", float, mean_grey_value)
        ...         return self
        ...
        ...     def forward(self, damaged):
        ...         return damaged
        >>> stack = np.random.default_rng(0).normal(100, 5, (2, 32, 32))
        >>> (step,) = make_plan(stack, MeasureMean(Context())).steps
        >>> round(step.measurements[0].values["mean"])
        100
    """

    @property
    def low(self) -> float:
        """The grey value that is scaled to 0 in the sampled slices."""

    @property
    def span(self) -> float:
        """The difference in grey values between 0 and 1 in the sampled slices."""

    def __call__(self, count: int = 5, side: int = 1024, run: int = 1) -> Tensor:
        """Read evenly spaced slices that show specimen.

        Args:
            count: Largest number of places along Z to read.
            side: Largest height and width to read from the centre of each slice, in pixels.
            run: Number of adjacent slices to read at each place. A thinner stack gives all.

        Returns:
            The scaled slices, as a (K, Y, X) tensor.
        """

    def depths(self, count: int = 5, side: int = 1024, run: int = 1) -> list[int]:
        """Find where along Z a call with the same arguments would read.

        Args:
            count: Largest number of places along Z.
            side: Largest height and width, in pixels.
            run: Number of adjacent slices at each place.

        Returns:
            The index of the first slice at each place.
        """

    def frames(self, count: int = 4, side: int = 512) -> Tensor:
        """Read one slice at adjacent time points.

        Args:
            count: Largest number of time points. A stack without a time axis has only one.
            side: Largest height and width to read, in pixels.

        Returns:
            The scaled images, as a (T, Y, X) tensor.
        """

    def measured(self, name: str, kind: type[Value], measure: Callable[["Sample"], Value]) -> Value:
        """Measure a value and store it in the Plan, unless the Plan already has it.

        A time series is measured at some of its time points, and floats are interpolated between
        them.

        Args:
            name: The value's name in the Plan.
            kind: The value's type: a number, a string, or lists, tuples and dataclasses of those.
            measure: Function that computes the value from a sample.

        Returns:
            The value from the Plan if there is one, and otherwise `measure(self)`.
        """

    def decided(self, name: str, kind: type[Value], decide: Callable[["Sample"], Value]) -> Value:
        """Like `measured`, but find one value for all time points of a time series.

        Args:
            name: The value's name in the Plan.
            kind: The value's type, as for `measured`.
            decide: Function that computes the value. Its sample covers the whole time series.

        Returns:
            The value from the Plan if there is one, and otherwise the result of `decide`.
        """

    def per_slice(
        self,
        names: Sequence[str],
        measure: Callable[[Sequence[Slices]], list[list[float]]],
        all_channels: bool = False,
    ) -> list[list[float]]:
        """Like `measured`, but find one number for each slice. The report plots the numbers.

        Args:
            names: The name of each quantity, with its unit.
            measure: Function that takes one `Slices` for each channel. It returns, for each name, a
                list with one number per slice. It may also return an empty list.
            all_channels: Measure once for all channels, on the input of the first step. By default
                `measure` gets one channel: the input of this step.

        Returns:
            For each name, a list with one number per slice. Empty if `measure` found nothing.
        """


class Restorer(nn.Module, RemembersArguments):
    """The base class of every restoration method.

    A Restorer is a PyTorch module. Its `forward` takes a float tensor of shape (N, 1, Z, Y, X) and
    returns the restored tensor with the same shape. A subclass implements `forward`, and may assume
    that the sizes are multiples of `context.multiple`. voxmend does the reading, scaling, tiling
    and writing.

    Args:
        context: The surroundings that the method must see to compute a voxel.
        scaling: Which grey values the method sees as 0 and 1. By default `Scaling()`.

    Attributes:
        pipeline: The optional steps around the method. Change them with `use`.
        findings: A few words for the user about what `for_stack` measured. `for_stack` sets them on
            the copy that it returns.
        moves_voxels: Whether the method changes where things lie. A saved Plan then applies it to
            label images too.
        whole_shifts: Shifts along Y and X in whole pixels, of shape (Z, 2). If `for_stack` sets
            them, each slice is moved by its shift before `forward` sees it.
        removes_stripes: Whether the method removes stripes. Channels that share their stripes are
            then corrected together.
        stripe_angle: Stripe angle in degrees from vertical. If `for_stack` sets it, the result is
            checked with a simulated fibre in this direction.
        insisting: If `for_stack` sets it, the method has decided by itself to change the stack, and
            is left out if a trial shows harm. It is the setting with which a user overrules that.
        time_reach: Number of time points that the method needs before and after the current one. If
            `for_stack` sets it, `forward` gets a tensor of shape (N, 1 + 2 * time_reach, Z, Y, X):
            first the current stack, and then the other time points in order. A time point that does
            not exist is replaced by the current stack. The result has one channel.

    Example:
        A complete method, which takes the mean of 3 × 3 pixels:

        >>> import numpy as np
        >>> import torch
        >>> from voxmend import Context, Restorer, restore
        >>> class BoxBlur(Restorer):
        ...     def __init__(self):
        ...         super().__init__(Context(halo=(0, 1, 1)))
        ...
        ...     def forward(self, damaged):
        ...         return torch.nn.functional.avg_pool3d(
        ...             damaged, (1, 3, 3), 1, (0, 1, 1), count_include_pad=False
        ...         )
        >>> noisy = np.random.default_rng(0).normal(100, 9, (2, 64, 64))
        >>> round(noisy.std()), round(restore(noisy, BoxBlur()).std())
        (9, 3)
    """

    findings = ""
    moves_voxels = False
    whole_shifts: np.ndarray | None = None
    removes_stripes = False
    stripe_angle: float | None = None
    insisting = ""
    time_reach = 0

    def __init__(self, context: Context, scaling: Scaling | None = None) -> None:
        super().__init__()
        self.context = context
        self.scaling = self._scaling_without_map = scaling or Scaling()
        self.pipeline = Pipeline()

    def use(self, pipeline: Pipeline) -> None:
        """Set the optional steps around this Restorer, and update its scaling to match.

        Args:
            pipeline: The steps. They replace any earlier ones.
        """
        if self.pipeline.intensity_map:
            self.scaling = self._scaling_without_map
        self.pipeline, self._scaling_without_map = pipeline, self.scaling
        if pipeline.intensity_map:
            low, knee, high = pipeline.intensity_map
            if self.scaling.keep_zero:
                raise VoxmendError("This method needs linear grey values, not an intensity map.")
            self.scaling = Scaling((low, high), False, knee, pipeline.exact_inverse)
        self.scaling = replace(self.scaling, mask=pipeline.mask, fill_value=pipeline.fill_value)

    def as_config(self) -> dict[str, Any]:
        """Return the config that builds this Restorer again, with its pipeline settings."""
        plain = vars(Pipeline())
        steps = {
            key: value for key, value in vars(self.pipeline).items() if value is not plain[key]
        }
        return super().as_config() | ({"pipeline": as_config(steps)} if steps else {})

    def for_stack(self, sample: Sample) -> "Restorer":
        """Return the Restorer to use on all tiles of one stack.

        Override this to measure something, such as the noise level. Return a copy in which that
        value is fixed, so that all tiles use the same value. Measure through `sample.measured` or
        `sample.decided`, so that a saved Plan holds the value.

        Args:
            sample: Gives access to a few slices of the stack.

        Returns:
            By default this Restorer itself. Return `Identity()` to leave the stack unchanged.
        """
        return self

    def from_slice(self, first: int) -> "Restorer":
        """Return the Restorer for tiles that begin at a given slice.

        Override this if the method treats slices differently depending on their depth.

        Args:
            first: Index in the stack of the tile's first slice, including its halo.

        Returns:
            By default this Restorer itself.
        """
        return self

    def restore(self, damaged: Tensor) -> Tensor:
        """Apply `forward` to a tensor of any size.

        The end of each axis is padded by mirroring to fit `context.multiple`, and the padding is
        removed afterwards. Unlike `voxmend.restore`, this does not scale, measure or tile.

        Args:
            damaged: Scaled values of shape (N, 1, Z, Y, X).

        Returns:
            The restored tensor, with the same shape.
        """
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
    """The method `identity`, which changes nothing.

    It gives the score of the unrestored input in a table of results. With `voxmend restore`, it
    converts between file formats.

    Example:
        >>> import torch
        >>> from voxmend.restorer import Identity
        >>> volumes = torch.rand(1, 1, 2, 8, 8)
        >>> torch.equal(Identity()(volumes), volumes)
        True
    """

    def __init__(self) -> None:
        super().__init__(Context())

    def forward(self, damaged: Tensor) -> Tensor:
        """Return the input unchanged."""
        return damaged


def slicewise(function: Callable[[Tensor], Tensor], volumes: Tensor) -> Tensor:
    """Apply a function of 2D images to each slice of a batch of volumes.

    Args:
        function: Takes and returns images of shape (N, C, Y, X), as `torch.nn.Conv2d` does. It is
            called once, with all slices in one batch.
        volumes: Tensor of shape (N, C, Z, Y, X).

    Returns:
        The function's results, arranged as (N, C, Z, Y, X) volumes again.

    Example:
        >>> import torch
        >>> from voxmend.restorer import slicewise
        >>> volumes = torch.arange(8.0).reshape(1, 1, 2, 2, 2)
        >>> slicewise(torch.nn.MaxPool2d(2), volumes).flatten()  # The maximum of each slice.
        tensor([3., 7.])
    """
    batch, _, depth = volumes.shape[:3]
    images = function(volumes.transpose(1, 2).flatten(0, 1))
    return images.unflatten(0, (batch, depth)).transpose(1, 2)
