"""An array together with what its axes mean."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from voxmend.errors import VoxmendError, dimensions
from voxmend.io.arrays import Array, View, whole
from voxmend.io.units import PIXEL, Step, converted, unit_named, usual_unit


@dataclass(frozen=True)
class Source:
    """What a volume was read from.

    Attributes:
        files: All files that hold a part of the volume. No output may replace one of them.
        metadata: Metadata that only a writer of the same format can store again, by format.
        geometry: The volume's geometry when it was read. `metadata` describes that geometry.
        warnings: What had to be assumed or left out.
        axes_are_guessed: Whether neither the file nor the user has said which axes are Y and X.
    """

    files: tuple[Path, ...] = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)
    geometry: tuple[Any, ...] = ()
    warnings: tuple[str, ...] = ()
    axes_are_guessed: bool = False


@dataclass(frozen=True)
class Volume:
    """An image array together with its axes, voxel size and other metadata.

    Metadata that does not fit the array is dropped, such as a wrong number of channel names.

    Attributes:
        array: The values, as a NumPy array or a lazy array. Slice it to read a part. `array[...]`
            reads all values.
        axes: One letter for each axis: Z, Y and X for space, T for time, C for channels, S for the
            colours of a pixel and R for stage positions. By default the last letters of TCZYX.
        voxel_size: The spacing along each of Z, Y and X for which it is known.
        unit: The unit of `voxel_size` and `origin`: pm, Å, nm, µm, mm, cm, m or pixel.
        white_is_zero: Whether the file asks to be displayed inverted. The values are not inverted.
        slice_names: The file names without suffixes, if the volume came from a folder of slices.
        origin: The origin or stage position of the image along Z, Y and X, if it is known.
        time_step: The time between two time points, in seconds.
        channel_names: One name for each channel, or empty.
        tile_origins: The origin of each stage position along the axis R.
        history: The records of the restorations that produced this image, oldest first.
        source: What the volume was read from. It is internal, so leave it at its default.
        value_scale: ImageJ's calibration of the values, under ImageJ's own keys (`cf`, `c0`,
            `vunit` and so on). It is not applied to `array`.
        other_steps: For each axis whose step is neither a voxel size nor a time step, that step and
            its unit. Examples are the seconds between the rows of a line scan, and a print
            resolution.
        plane_values: What the file states about each 2D plane, such as its time and position, under
            the names in `voxmend.io.plane_values`. Each entry has one value for every plane, in the
            order of the array.

    Example:
        >>> import numpy as np
        >>> from voxmend import Volume
        >>> values = np.zeros((2, 5, 16, 16), np.uint16)
        >>> volume = Volume(values, "CZYX", voxel_size={"Z": 2, "Y": 0.5, "X": 0.5}, unit="µm")
        >>> volume.stack(C=1).shape
        (5, 16, 16)
        >>> volume.voxel_size_in("nm")
        {'Z': 2000.0, 'Y': 500.0, 'X': 500.0}
    """

    array: Array
    axes: str = ""
    voxel_size: Mapping[str, float] = field(default_factory=dict)
    unit: str = PIXEL
    white_is_zero: bool = False
    slice_names: tuple[str, ...] = ()
    origin: Mapping[str, float] = field(default_factory=dict)
    time_step: float | None = None
    channel_names: tuple[str, ...] = ()
    tile_origins: tuple[Mapping[str, float], ...] = ()
    history: tuple[Mapping[str, Any], ...] = ()
    source: Source = field(default_factory=Source, repr=False)
    value_scale: Mapping[str, Any] = field(default_factory=dict)
    other_steps: Mapping[str, Step] = field(default_factory=dict)
    plane_values: Mapping[str, tuple[Any, ...]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if self.dtype.kind not in "buif":
            raise VoxmendError(f"Expected grey values, but found values of type {self.dtype}.")
        if not 2 <= len(self.shape) <= (6 if self.axes else 5) or min(self.shape) < 1:
            raise VoxmendError(f"Expected an image or a stack, but found the shape {self.shape}.")
        axes = self.axes.upper() or "TCZYX"[-len(self.shape) :]
        if not len(set(axes)) == len(axes) == len(self.shape) or not _in_order(axes):
            raise VoxmendError(
                f"The axes '{axes}' do not fit {dimensions(self.shape)} values. Give one letter "
                "for each axis, with Y just before X and any Z ahead of them, as in TZCYX."
            )
        object.__setattr__(self, "axes", axes)
        for name, value in self._tidied().items():
            object.__setattr__(self, name, value)

    def _tidied(self) -> dict[str, Any]:
        """Return the metadata in standard form, without entries that do not fit the array."""
        stated, unit = unit_named(self.unit), usual_unit(self.unit)
        sizes, origin, *tiles = (
            converted(_in_space(each), stated, unit)
            for each in (self.voxel_size, self.origin, *self.tile_origins)
        )
        known = {axis: size for axis, size in sizes.items() if size > 0}
        step, planes = float(self.time_step or 0), math.prod(self.plane_sizes.values())
        names = tuple(str(name or "") for name in self.channel_names)
        return {
            "voxel_size": known,
            "unit": unit if known or origin else PIXEL,
            "origin": origin,
            "time_step": step if 0 < step < math.inf and "T" in self.axes else None,
            "channel_names": names if any(names) and len(names) == self.sizes.get("C", 1) else (),
            "tile_origins": tuple(tiles) if len(tiles) == self.sizes.get("R") else (),
            "value_scale": dict(self.value_scale),
            "other_steps": {
                axis: (float(size), str(spelling))
                for axis, (size, spelling) in self.other_steps.items()
                if axis not in known and 0 < size < math.inf
            },
            "plane_values": {
                name: tuple(values)
                for name, values in self.plane_values.items()
                if len(values) == planes and any(each is not None for each in values)
            },
        }

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array."""
        return tuple(self.array.shape)

    @property
    def dtype(self) -> np.dtype:
        """The dtype of the array, in this machine's byte order."""
        return np.dtype(self.array.dtype).newbyteorder("=")

    @property
    def sizes(self) -> dict[str, int]:
        """The size of each axis, by its letter."""
        return dict(zip(self.axes, self.shape, strict=True))

    @property
    def plane_sizes(self) -> dict[str, int]:
        """The sizes of the axes before Y, by letter. Their product is the number of 2D planes."""
        return dict(zip(self.axes.partition("YX")[0], self.shape, strict=False))

    @property
    def geometry(self) -> tuple[Any, ...]:
        """The axes, shape, dtype and calibration, as one tuple that can be compared."""
        placed = self.voxel_size, self.unit, self.origin, self.time_step, self.channel_names
        return self.axes, self.shape, self.dtype, *placed

    @property
    def is_as_read(self) -> bool:
        """Whether the axes, shape, dtype and calibration are still those read from the file."""
        return self.geometry == self.source.geometry

    def voxel_size_in(self, unit: str) -> dict[str, float]:
        """Convert the voxel size to another unit.

        Args:
            unit: A unit of length, such as "nm" or "micrometer".

        Returns:
            The spacing along each axis for which it is known. Empty if the volume's own unit is not
            a length.
        """
        return {} if self.unit == PIXEL else converted(self.voxel_size, self.unit, unit_named(unit))

    def stack(self, **position: int) -> View:
        """Select the stack of one channel and time point, as in `volume.stack(C=1)`.

        Args:
            **position: The index along each axis other than Z, Y and X. The default is 0.

        Returns:
            A lazy array of shape (Z, Y, X). Z has size 1 if the volume has no such axis.
        """
        region = list(whole(self.shape))
        for index, axis in enumerate(self.axes):
            if axis not in "ZYX":
                start = range(self.shape[index])[position.get(axis, 0)]
                region[index] = slice(start, start + 1)
        spatial = [self.axes.index(axis) if axis in self.axes else None for axis in "ZYX"]
        return View(self.array, tuple(region), spatial)

    def positions(self) -> list[dict[str, int]]:
        """List every combination of channel, time point and so on.

        Returns:
            One dict of keyword arguments for `stack` for each combination.
        """
        others = {axis: size for axis, size in self.sizes.items() if axis not in "ZYX"}
        return [dict(zip(others, place, strict=True)) for place in np.ndindex(*others.values())]

    def frames(self, axes: str) -> Iterator[np.ndarray]:
        """Read the 2D frames one by one, as if the volume had its axes in another order.

        Args:
            axes: The volume's axes in the wanted order. An axis after X, such as the colours, is
                part of each frame.

        Yields:
            Each frame as a NumPy array.
        """
        ahead, behind = axes.split("YX")
        in_a_frame = [axis for axis in self.axes if axis not in ahead]
        order = [in_a_frame.index(axis) for axis in "YX" + behind]
        for index in np.ndindex(*(self.sizes[axis] for axis in ahead)):
            place = dict(zip(ahead, index, strict=True))
            frame = self.array[tuple(place.get(axis, slice(None)) for axis in self.axes)]
            yield np.asarray(frame, self.dtype).transpose(order)


def _in_space(values: Mapping[str, float]) -> dict[str, float]:
    stated = {axis: float(values[axis]) for axis in "ZYX" if values.get(axis) is not None}
    return {axis: value for axis, value in stated.items() if math.isfinite(value)}


def _in_order(axes: str) -> bool:
    return "YX" in axes and axes.find("Z") < axes.find("Y")


def with_declared_axes(
    array: Array,
    declared: str,
    voxel_size: Mapping[str, float],
    unit: str,
    origin: Mapping[str, float] | None = None,
    **others: Any,
) -> Volume:
    """Build a Volume from a file that declares its axes in any order.

    Values are never transposed, so the spatial axes are renamed Z, Y, X in their stored order.
    """
    declared = declared.upper()
    spatial = [axis for axis in declared if axis in "ZYX"]
    stored = [axis for axis in "ZYX" if axis not in spatial] + spatial
    names = dict(zip(stored, "ZYX", strict=False))

    def renamed(values: Mapping[str, Any]) -> dict[str, Any]:
        return {names.get(axis, axis): value for axis, value in values.items()}

    axes = "".join(names.get(axis, axis) for axis in declared)
    others["tile_origins"] = tuple(map(renamed, others.get("tile_origins", ())))
    others["other_steps"] = renamed(others.get("other_steps", {}))
    return Volume(array, axes, renamed(voxel_size), unit, origin=renamed(origin or {}), **others)
