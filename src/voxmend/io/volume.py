"""An array together with what its axes mean."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from voxmend.errors import VoxmendError, dimensions
from voxmend.io.arrays import Array, View, whole
from voxmend.io.units import PIXEL, convert, unit_named


@dataclass(frozen=True)
class Volume:
    """A lazily read array with its axes, voxel size and unit.

    Attributes:
        array: Slice it to read values; `array[...]` reads them all.
        axes: One letter per axis: Z, Y and X for space, T for time, C for channels, S for the
            colours of a pixel. By default they are the last letters of TCZYX.
        voxel_size: The spacing along each of Z, Y and X that is known.
        unit: That of `voxel_size`: pm, Å, nm, µm, mm, cm, m or pixel.
        white_is_zero: The file asks to be shown inverted. The values are as they are stored.
        slice_names: The stems of the files, if the volume came from a folder of slices.
    """

    array: Array
    axes: str = ""
    voxel_size: Mapping[str, float] = field(default_factory=dict)
    unit: str = PIXEL
    white_is_zero: bool = False
    slice_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.dtype.kind not in "buif":
            raise VoxmendError(f"Expected grey values, but found values of type {self.dtype}.")
        if not 2 <= len(self.shape) <= (6 if self.axes else 5) or 0 in self.shape:
            raise VoxmendError(f"Expected an image or a stack, but found the shape {self.shape}.")
        axes = self.axes.upper() or "TCZYX"[-len(self.shape) :]
        if not len(set(axes)) == len(axes) == len(self.shape) or not _in_order(axes):
            raise VoxmendError(
                f"The axes '{axes}' do not fit {dimensions(self.shape)} values. Give one letter "
                "for each axis, with Y just before X and any Z ahead of them, as in TZCYX."
            )
        sizes = {axis: float(self.voxel_size.get(axis) or 0) for axis in "ZYX"}
        known = {axis: size for axis, size in sizes.items() if 0 < size < math.inf}
        object.__setattr__(self, "axes", axes)
        object.__setattr__(self, "voxel_size", known)
        object.__setattr__(self, "unit", unit_named(self.unit) if known else PIXEL)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.array.dtype).newbyteorder("=")

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.shape, strict=True))

    def voxel_size_in(self, unit: str) -> dict[str, float]:
        """The voxel size in another unit. Empty if the volume's own unit is not a length."""
        if self.unit == PIXEL:
            return {}
        to = unit_named(unit)
        return {axis: convert(size, self.unit, to) for axis, size in self.voxel_size.items()}

    def stack(self, **position: int) -> View:
        """The (Z, Y, X) stack of one channel and time point, e.g. `volume.stack(C=1)`."""
        region = list(whole(self.shape))
        for index, axis in enumerate(self.axes):
            if axis not in "ZYX":
                start = range(self.shape[index])[position.get(axis, 0)]
                region[index] = slice(start, start + 1)
        spatial = [self.axes.index(axis) if axis in self.axes else None for axis in "ZYX"]
        return View(self.array, tuple(region), spatial)

    def positions(self) -> list[dict[str, int]]:
        """The arguments of `stack` for every channel and time point."""
        others = {axis: size for axis, size in self.sizes.items() if axis not in "ZYX"}
        return [dict(zip(others, place, strict=True)) for place in np.ndindex(*others.values())]


def _in_order(axes: str) -> bool:
    return "YX" in axes and axes.find("Z") < axes.find("Y")


def likely_axes(shape: tuple[int, ...]) -> str:
    """For an array that names none: the end of TCZYX, but a very short last axis holds channels."""
    has_channels_last = len(shape) >= 3 and shape[-1] <= 4 < shape[-2]
    return ("TZYXC" if has_channels_last else "TCZYX")[-len(shape) :]


def with_declared_axes(
    array: Array, declared: str, voxel_size: Mapping[str, float], unit: str
) -> Volume:
    """A Volume whose axes a file declares in any order.

    Values are never transposed, so the spatial axes are renamed Z, Y, X in their stored order.
    """
    declared = declared.upper()
    spatial = [axis for axis in declared if axis in "ZYX"]
    names = dict(zip(spatial, "ZYX"[-len(spatial) :], strict=False))
    axes = "".join(names.get(axis, axis) for axis in declared)
    sizes = {names.get(axis, axis): size for axis, size in voxel_size.items()}
    return Volume(array, axes, sizes, unit)
