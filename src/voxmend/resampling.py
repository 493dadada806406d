"""Resizing, blurring and extending images, differentiably and on any device."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from torch.nn.functional import avg_pool3d, interpolate

from voxmend.errors import unknown

_FILTERS = {each.name.lower(): each for each in Image.Resampling}


def resized(images: Tensor, height: int, width: int, method: str = "bicubic") -> Tensor:
    """Resize the last two axes with one of Pillow's filters, which antialias but for `nearest`."""
    rows, columns = (
        _weights(before, after, method, images.device).to(images.dtype)
        for before, after in zip(images.shape[-2:], (height, width), strict=True)
    )
    return rows @ images @ columns.T


@lru_cache(maxsize=16)
@torch.inference_mode(False)  # Or one first made during validation could not be trained through.
def _weights(before: int, after: int, method: str, device: torch.device) -> Tensor:
    """A filter is linear, so resizing the identity gives its matrix."""
    if method not in _FILTERS:
        raise unknown("filter", method, _FILTERS)
    identity = Image.fromarray(np.eye(before, dtype=np.float32))
    return torch.tensor(np.asarray(identity.resize((before, after), _FILTERS[method]))).to(device)


def enlarged(volumes: Tensor, factors: tuple[int, int], shape: Sequence[int]) -> Tensor:
    """Undo averaging over cells of (rows, columns), linearly, for volumes of the given shape."""
    if factors != (1, 1):
        slices = interpolate(volumes.flatten(1, 2), scale_factor=factors, mode="bilinear")
        volumes = slices.unflatten(1, volumes.shape[1:3])
    return volumes[..., : shape[-2], : shape[-1]]


def averaged(volumes: Tensor, factors: tuple[int, int]) -> Tensor:
    """The means of cells of (rows, columns). Cells at the far edges may be smaller."""
    window = (1, *map(min, factors, volumes.shape[-2:]))
    return avg_pool3d(volumes, window, ceil_mode=True)


def row_means(images: Tensor, rows: int) -> Tensor:
    """`averaged` for a height that `rows` divides, and fast whichever axis is contiguous."""
    first, *others = images.unflatten(-2, (-1, rows)).unbind(-2)
    return sum(others, first).div_(rows) if others else first


def taller(images: Tensor, factor: int) -> Tensor:
    """Linear interpolation between rows, by an even factor. It is faster than torch's own."""
    rows = torch.cat([images[..., :1, :], images, images[..., -1:, :]], dim=-2)[..., None, :]
    shares = (torch.arange(factor, device=images.device)[:, None] + 0.5) / factor
    between = torch.addcmul(
        rows[..., :-1, :, :], rows[..., 1:, :, :] - rows[..., :-1, :, :], shares.to(images.dtype)
    )
    return between.flatten(-3, -2)[..., factor // 2 : -factor // 2, :]


def in_multiples(
    function: Callable[[Tensor], Tensor], volumes: Tensor, multiples: Sequence[int]
) -> Tensor:
    """Apply a function to (N, C, Z, Y, X) volumes whose far edges are mirrored out to multiples."""
    depth, height, width = volumes.shape[2:]
    for axis, multiple in enumerate(multiples, start=2):
        volumes = mirrored(volumes, axis, 0, -volumes.shape[axis] % multiple)
    return function(volumes)[..., :depth, :height, :width]


def blurred(images: Tensor, sigma: float) -> Tensor:
    """A Gaussian blur of the last two axes that reaches 3 σ, with mirrored borders."""
    if not (reach := math.ceil(3 * sigma)):
        return images
    taps = torch.signal.windows.gaussian(2 * reach + 1, std=sigma, dtype=torch.float64)
    for axis in (-2, -1):
        images = _weighted_means(mirrored(images, axis, reach, reach), axis, taps)
    return images


def with_midpoints(rows: Tensor, reach: int = 8) -> Tensor:
    """The last axis with a Lanczos-interpolated point between each two, so 2n - 1 long."""
    distances = torch.arange(0.5 - reach, reach, dtype=torch.float64)
    taps = distances.sinc() * (distances / reach).sinc()
    midpoints = _weighted_means(mirrored(rows, -1, reach - 1, reach), -1, taps)
    return torch.stack([rows, midpoints], dim=-1).flatten(-2)[..., :-1]


def _weighted_means(padded: Tensor, axis: int, taps: Tensor) -> Tensor:
    size = padded.shape[axis] - len(taps) + 1
    means = torch.zeros_like(padded.narrow(axis, 0, size))
    for shift, weight in enumerate((taps / taps.sum()).tolist()):
        means.add_(padded.narrow(axis, shift, size), alpha=weight)
    return means


def mirrored(tensor: Tensor, axis: int, before: int, after: int) -> Tensor:
    """Extend an axis by reflection about its end points, even by more than its size."""
    size = tensor.shape[axis]
    if torch.jit.is_tracing():  # Sizes are variables then, and no branch may depend on them.
        period = 2 * torch.as_tensor(size - 1).clamp(min=1)
        places = torch.arange(-before, size + after).abs() % period
        places = torch.minimum(places, period - places).clamp(max=size - 1)
        return tensor[(slice(None),) * (axis % tensor.ndim) + (places,)]
    if not (before or after):
        return tensor
    if max(before, after) < size:
        ends = tensor.narrow(axis, 1, before), tensor.narrow(axis, size - 1 - after, after)
        return torch.cat([ends[0].flip(axis), tensor, ends[1].flip(axis)], axis)
    cycle = max(1, 2 * (size - 1))
    places = torch.arange(-before, size + after, device=tensor.device) % cycle
    return tensor.index_select(axis, torch.minimum(places, cycle - places))
