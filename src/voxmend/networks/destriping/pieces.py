"""Processing volumes in small pieces, which fit the CPU's cache and let memory be reused."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from voxmend.resampling import row_means

_PART_VOXELS, _STRIP_PIXELS, _NARROWEST_STRIP = 2**20, 2**18, 128


def slices_of(volumes: Tensor) -> list[Sequence[Tensor]]:
    """Split (N, 1, Z, Y, X) volumes into groups, each given as a sequence of parts along Z.

    A group has several parts only if it holds a single volume.
    """
    if not may_work_in_pieces():
        return [[volumes]]
    count = max(1, _PART_VOXELS // volumes.shape[-2:].numel())
    return [group.split(count, 2) for group in volumes.split(max(1, count // volumes.shape[2]))]


def joined(parts: Iterable[Tensor], shape: Sequence[int], like: Tensor) -> Tensor:
    """Undo `slices_of`: copy (N, C, Z, Y, X) parts, as they arrive, into a tensor of `shape`."""
    if not may_work_in_pieces():
        return next(iter(parts))
    whole = _empty(shape, like)
    targets = (each for volume in whole for each in volume.unbind(1))
    for part in parts:
        for image in (each for volume in part for each in volume.unbind(1)):
            next(targets).copy_(image)
    return whole


def means_of_rows(volumes: Tensor, rows: int) -> Tensor:
    """Return the means of every `rows` rows, which must divide the height.

    The volumes may be a transposed view. Only the means are then transposed in memory.
    """
    if not (may_work_in_pieces() and _is_transposed(volumes)):
        return row_means(volumes, rows).contiguous()
    means = _empty((*volumes.shape[:3], volumes.shape[3] // rows, volumes.shape[4]), volumes)
    shares = volumes.new_full((rows,), 1 / rows)
    with torch.autocast(volumes.device.type, enabled=False):
        # Go slice by slice, since torch transposes a matrix four times as fast as a stack.
        for image, target in zip(_images(volumes), _images(means), strict=True):
            target.copy_((image.T.reshape(-1, rows) @ shares).view(image.shape[1], -1).T)
    return means


def changes(volumes: Tensor, factors: Tensor, rows: int) -> Tensor:
    """Return offset + gain * volumes, where each row of `factors` applies to `rows` rows."""
    offsets, gains = factors.split(1, dim=1)
    if not (may_work_in_pieces() and _is_transposed(volumes)):
        bands = volumes.reshape(*volumes.shape[:3], -1, rows, volumes.shape[4])
        return torch.addcmul(offsets.unsqueeze(4), gains.unsqueeze(4), bands).flatten(3, 4)
    result = _empty(volumes.mT.shape, volumes)
    for image, target, *both in zip(
        *map(_images, (volumes.mT, result, offsets, gains)), strict=True
    ):
        offset, gain = (each.T.contiguous()[..., None] for each in both)
        bands, out = (each.unflatten(1, (-1, rows)) for each in (image, target))
        torch.addcmul(offset, gain, bands, out=out)
    return result.mT


def _is_transposed(volumes: Tensor) -> bool:
    return volumes.stride(-1) != 1 and volumes.stride(-2) == 1


def _images(volumes: Tensor) -> Iterator[Tensor]:
    return (image for volume in volumes[:, 0] for image in volume)


def _empty(shape: Sequence[int], like: Tensor) -> Tensor:
    """Allocate a tensor. On the CPU it uses NumPy, whose huge pages are faster on first use."""
    if like.is_cpu and like.dtype == torch.float32:
        return torch.from_numpy(np.empty(shape, np.float32))
    return like.new_empty(shape)


def in_strips(
    function: Callable[..., Tensor], *images: Tensor, margin: int = 0, rows: int = 1
) -> Tensor:
    """Apply a function to images of equal width, one vertical strip at a time.

    Args:
        function: Function that takes a strip of each image, and returns one strip.
        *images: The images. They may have different heights.
        margin: How many columns the function looks to either side.
        rows: How many rows of output the function makes from each row of the first image.
    """
    if not (may_work_in_pieces() and images[0].is_cpu):
        return function(*images)
    width = images[0].shape[-1]
    step = max(_NARROWEST_STRIP, _STRIP_PIXELS * width // (rows * images[0].numel()))
    strips = []
    for start in range(0, width, step):
        first = max(0, start - margin)
        strip = function(*(each[..., first : start + step + margin] for each in images))
        strips.append(strip[..., start - first : start - first + step])
    return torch.cat(strips, dim=-1)


def may_work_in_pieces() -> bool:
    """Return whether to work in pieces, which is done neither in training nor in tracing.

    Training keeps every intermediate tensor anyway, and a trace must be valid for any size.
    """
    return not (torch.is_grad_enabled() or torch.jit.is_tracing())
