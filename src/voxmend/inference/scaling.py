"""Converting between a file's grey values and the tensors that a Restorer takes and returns."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from voxmend.errors import VoxmendError
from voxmend.intensity.ranges import IntensityRange, apply_intensity_map
from voxmend.intensity.regions import within
from voxmend.intensity.storing import limits, stored_as
from voxmend.io.arrays import Region, extent, whole
from voxmend.restorer import Scaling

_VOXELS_PER_PART = 2**17
"""A CPU converts this many voxels at a time, so that they stay in its cache."""


class DeviceBlock:
    """A block that is being restored. It is copied to the device once, and back once.

    Both copies have the stored dtype, and the scaling is done on the device. A dtype that float32
    cannot hold stays on the CPU, as float64.

    Args:
        values: Grey values of shape (Z, Y, X), including the block's halo. They are not changed.
        core: The part of `values` that is to be returned.
        scaling: The Restorer's rule for scaling.
        grey_range: The grey values that the Restorer sees as 0 and 1.
        device: The Restorer's device.
    """

    def __init__(
        self,
        values: np.ndarray,
        core: Region,
        scaling: Scaling,
        grey_range: IntensityRange,
        device: torch.device,
    ) -> None:
        self.values, self.core, self.device = values, core, device
        self.scaling, self.grey_range = scaling, grey_range
        self._needs_float64 = np.result_type(values.dtype, np.float32) != np.float32
        self._float = torch.float64 if self._needs_float64 else torch.float32
        # float32 is precise enough for small integers that an unchanged value rounds back to
        # itself.
        is_small = (
            values.dtype.kind != "f" and not self._needs_float64 and abs(grey_range.low) < 2**17
        )
        self._has_fast_path = is_small and scaling.knee is None and not scaling.keep_zero
        is_usable = values.flags.writeable and min(values.strides) >= 0
        stored = values.astype(
            np.float64 if self._needs_float64 else values.dtype, copy=not is_usable
        )
        self._input = torch.from_numpy(stored).to("cpu" if self._needs_float64 else device)
        self._output = _empty(extent(core), self._input.dtype, self._input.device)
        self._low = torch.scalar_tensor(grey_range.low, device=self._input.device)
        self._checksum: Tensor | float = 0.0

    def seen(self, regions: list[Region]) -> Tensor:
        """Return regions of one size as an (N, Z, Y, X) batch, on the scale of the Restorer."""
        batch = _empty((len(regions), *extent(regions[0])), torch.float32, self._input.device)
        low, span = self.grey_range.low, self.grey_range.span
        for region, target in zip(regions, batch, strict=True):
            source = self._input[region]
            for part in _parts(source):
                if self._has_fast_path:
                    target[part].copy_(source[part]).sub_(low).div_(span)
                else:
                    target[part] = self._normalised(source[part].to(self._float))
        return batch.to(self.device)

    def store(self, region: Region, restored: Tensor) -> None:
        """Store the Restorer's result for a region of the core."""
        source, restored = self._input[region], restored.to(self._input.device)
        target = self._output[within(region, self.core)]
        for part in _parts(source):
            if self._has_fast_path:
                total = torch.add(self._low, restored[part].float(), alpha=self.grey_range.span)
            else:
                total = self._in_grey_values(source[part].to(self._float), restored[part])
            # The checksum stays 0 unless a value is not finite. It is read only once per block.
            self._checksum = self._checksum + 0 * restored[part].sum(dtype=torch.float32)
            target[part] = total if self._needs_float64 else self._within_limits(total)

    def result(self) -> np.ndarray:
        """Return the core in its own dtype. Parts that were not stored hold arbitrary values."""
        if float(self._checksum) != 0:
            raise VoxmendError("The method gave NaN or infinite values. Check its settings.")
        output, given = self._output.cpu().numpy(), self.values[self.core]
        if not self._needs_float64:
            return output
        with np.errstate(invalid="ignore"):  # Not even float64 holds every 64-bit integer.
            return np.where(output == given, given, stored_as(output, given.dtype))

    def _normalised(self, values: Tensor) -> Tensor:
        scale = self.grey_range
        return apply_intensity_map(
            (values - scale.low).div_(scale.span).float(), self.scaling, scale.slope
        )

    def _in_grey_values(self, values: Tensor, after: Tensor) -> Tensor:
        """Scale a result back to grey values.

        Only the change is scaled, so that voxels that the Restorer did not change stay exact.
        """
        scaling, scale = self.scaling, self.grey_range
        if scaling.keep_zero:  # Adding a change would leave rounding errors in place of zeros.
            change = after.to(torch.float32, copy=True)
        else:
            before = self._normalised(values)
            if scaling.exact_inverse:
                before, after = (
                    apply_intensity_map(each, scaling, 1 / scale.slope) for each in (before, after)
                )
            change = torch.sub(after, before, out=before)
        total = change.to(self._float).mul_(scale.span)
        return total if scaling.keep_zero else total.add_(values)

    def _within_limits(self, total: Tensor) -> Tensor:
        dtype = self.values.dtype
        return (total if dtype.kind == "f" else total.round_()).clamp_(*limits(dtype))


def as_seen(
    values: np.ndarray, scaling: Scaling, grey_range: IntensityRange, device: torch.device
) -> Tensor:
    """Return (Z, Y, X) grey values on the scale that a Restorer sees, and on its device."""
    nothing = (slice(0, 0),) * 3
    return DeviceBlock(values, nothing, scaling, grey_range, device).seen([whole(values.shape)])[0]


def _parts(values: Tensor) -> Iterator[Region]:
    """Yield parts of a (Z, Y, X) tensor that fit the CPU's cache. On a GPU there is one part."""
    depth, height, width = values.shape
    if values.device.type != "cpu" or values.numel() <= 4 * _VOXELS_PER_PART:
        yield (slice(None),)
        return
    rows, slices = max(1, _VOXELS_PER_PART // width), max(1, _VOXELS_PER_PART // (height * width))
    for z in range(0, depth, slices):
        yield from ((slice(z, z + slices), slice(y, y + rows)) for y in range(0, height, rows))


def _empty(shape: tuple[int, ...], dtype: torch.dtype, device: torch.device) -> Tensor:
    """Allocate a tensor. On the CPU it uses NumPy, whose huge pages are faster on first use."""
    if device.type != "cpu":
        return torch.empty(shape, dtype=dtype, device=device)
    return torch.from_numpy(np.empty(shape, str(dtype).removeprefix("torch.")))
