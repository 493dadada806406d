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
    """Resize the last two axes with one of Pillow's filters. All except `nearest` antialias."""
    rows, columns = (
        _weights(before, after, method, images.device).to(images.dtype)
        for before, after in zip(images.shape[-2:], (height, width), strict=True)
    )
    return rows @ images @ columns.T


@lru_cache(maxsize=16)
# Weights that are cached during validation must also be usable in training.
@torch.inference_mode(False)
def _weights(before: int, after: int, method: str, device: torch.device) -> Tensor:
    """Return the matrix that resizes one axis. It is found by resizing the identity matrix."""
    if method not in _FILTERS:
        raise unknown("filter", method, _FILTERS)
    identity = Image.fromarray(np.eye(before, dtype=np.float32))
    return torch.tensor(np.asarray(identity.resize((before, after), _FILTERS[method]))).to(device)


def enlarged(volumes: Tensor, factors: tuple[int, int], shape: Sequence[int]) -> Tensor:
    """Enlarge volumes linearly by (rows, columns) factors, and crop them to `shape`."""
    if factors != (1, 1):
        slices = interpolate(volumes.flatten(1, 2), scale_factor=factors, mode="bilinear")
        volumes = slices.unflatten(1, volumes.shape[1:3])
    return volumes[..., : shape[-2], : shape[-1]]


def averaged(volumes: Tensor, factors: tuple[int, int]) -> Tensor:
    """Average over cells of (rows, columns) pixels. Cells at the far edges may be smaller."""
    window = (1, *map(min, factors, volumes.shape[-2:]))
    return avg_pool3d(volumes, window, ceil_mode=True)


def row_means(images: Tensor, rows: int) -> Tensor:
    """Average each group of `rows` rows, quickly in any memory layout.

    The height must be a multiple of `rows`.
    """
    first, *others = images.unflatten(-2, (-1, rows)).unbind(-2)
    return sum(others, first).div_(rows) if others else first


def taller(images: Tensor, factor: int) -> Tensor:
    """Enlarge the height by an even factor, linearly. This is faster than torch's `interpolate`."""
    rows = torch.cat([images[..., :1, :], images, images[..., -1:, :]], dim=-2)[..., None, :]
    shares = (torch.arange(factor, device=images.device)[:, None] + 0.5) / factor
    between = torch.addcmul(
        rows[..., :-1, :, :], rows[..., 1:, :, :] - rows[..., :-1, :, :], shares.to(images.dtype)
    )
    return between.flatten(-3, -2)[..., factor // 2 : -factor // 2, :]


def in_multiples(
    function: Callable[[Tensor], Tensor], volumes: Tensor, multiples: Sequence[int]
) -> Tensor:
    """Pad (N, C, Z, Y, X) volumes to multiples by mirroring, apply a function, and crop again."""
    depth, height, width = volumes.shape[2:]
    for axis, multiple in enumerate(multiples, start=2):
        volumes = mirrored(volumes, axis, 0, -volumes.shape[axis] % multiple)
    return function(volumes)[..., :depth, :height, :width]


def blurred(images: Tensor, sigma: float) -> Tensor:
    """Blur the last two axes with a Gaussian that is cut off at 3 σ. Borders are mirrored."""
    if not (reach := math.ceil(3 * sigma)):
        return images
    taps = torch.signal.windows.gaussian(2 * reach + 1, std=sigma, dtype=torch.float64)
    for axis in (-2, -1):
        images = _weighted_means(mirrored(images, axis, reach, reach), axis, taps)
    return images


def with_midpoints(rows: Tensor, reach: int = 8) -> Tensor:
    """Insert a Lanczos-interpolated point between neighbours on the last axis, giving 2n - 1."""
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
    if torch.jit.is_tracing():  # In a trace, sizes are variables, so no branch may depend on them.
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
