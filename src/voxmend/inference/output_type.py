"""An output whose dtype differs from that of its input. Grey values are never rescaled."""

from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from voxmend.errors import VoxmendError, unknown
from voxmend.intensity.samples import sample_of
from voxmend.intensity.storing import FEW_COUNTS, limits, stored_as
from voxmend.io import Volume
from voxmend.io.arrays import Array, LazyArray, Region

_NAMES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64")


def output_dtype(given: DTypeLike | None) -> np.dtype | None:
    """Return the dtype that the user has asked for, or None for that of the input."""
    if given is None:
        return None
    # NumPy takes "float" and "int" for 64 bits, and other programs do not.
    name = given if isinstance(given, str) else np.dtype(given).name
    if name not in _NAMES:
        raise unknown("dtype", name, _NAMES)
    return np.dtype(name)


def with_dtype(volume: Volume, dtype: np.dtype | None) -> Volume:
    """Return the volume with another dtype, and with all the metadata that still holds."""
    if dtype is None or dtype == volume.dtype:
        return volume
    typed, source = replace(volume, array=_Converted(volume.array, dtype)), volume.source
    metadata = {name: value for name, value in source.metadata.items() if name != "palette"}
    geometry = typed.geometry if volume.is_as_read else source.geometry
    return replace(typed, source=replace(source, metadata=metadata, geometry=geometry))


def require_convertible(volume: Volume, dtype: np.dtype | None) -> None:
    """Refuse early what a sample shows to be lost. Each block is checked again when it is read."""
    if dtype is None or np.can_cast(volume.dtype, dtype):
        return
    require_fit(sample := sample_of(volume.stack()), dtype)
    if dtype.kind != "f" and (sample % 1).any() and np.ptp(sample) < FEW_COUNTS:
        raise VoxmendError(
            f"The values lie between {sample.min():.3g} and {sample.max():.3g}, so little would be "
            f"left of them as {dtype}. --dtype does not rescale. Leave it out."
        )


def require_fit(values: np.ndarray, dtype: np.dtype) -> None:
    """Refuse values that a dtype cannot hold."""
    if np.can_cast(values.dtype, dtype) or not values.size:
        return
    lowest, highest = limits(dtype)
    if dtype.kind == "f" and values.dtype.kind == "f":
        values = values[np.isfinite(values)]
    elif dtype.kind == "f":  # Beyond this, a float cannot tell one whole number from the next.
        lowest = -(highest := 2.0 ** (np.finfo(dtype).nmant + 1))
    if not (is_held := (lowest <= values) & (values <= highest)).all():
        raise VoxmendError(
            f"The image has the value {values[~is_held][0]}, which {dtype} cannot hold. --dtype "
            "does not rescale. Leave it out, or give a wider type."
        )


class _Converted(LazyArray):
    def __init__(self, array: Array, dtype: np.dtype) -> None:
        super().__init__(array.shape, dtype)
        self.array = array

    def read(self, region: Region) -> np.ndarray:
        return stored_as(np.asarray(self.array[region], float), self.dtype)
