"""WNNM: Gu et al., "Weighted nuclear norm minimization with application to image denoising",
CVPR 2014."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, pad

from voxmend.checks import require_positive
from voxmend.solvers.denoising.known_noise import KnownNoiseDenoiser

_FEEDBACK, _REFERENCES_AT_ONCE = 0.1, 1024


class _Preset(NamedTuple):
    up_to_sigma: float
    side: int
    group: int
    iterations: int
    noise_left: float


_PRESETS = (
    _Preset(20, 6, 70, 8, 0.54),
    _Preset(40, 7, 90, 12, 0.56),
    _Preset(60, 8, 120, 14, 0.58),
    _Preset(math.inf, 9, 140, 14, 0.58),
)


class WNNM(KnownNoiseDenoiser):
    """Shrinks the singular values of groups of similar patches, the small ones most.

    Args:
        search: How far to look for similar patches, in pixels.
        stride, iterations: By default the authors', which depend on σ.
    """

    def __init__(
        self,
        sigma: float | None = None,
        search: int = 30,
        stride: int | None = None,
        iterations: int | None = None,
    ) -> None:
        require_positive(search=search, stride=stride or 1, iterations=iterations or 1)
        super().__init__(sigma, smallest=24)
        self.search, self.stride, self.iterations = search, stride, iterations

    def denoise(self, image: Tensor, sigma: float) -> Tensor:
        preset = next(each for each in _PRESETS if 255 * sigma <= each.up_to_sigma)
        side, width = preset.side, image.shape[1]
        stride = min(side, self.stride or side // 2 - 1)
        steps = torch.arange(side, device=image.device)
        within, estimate = (steps[:, None] * width + steps).flatten(), image
        for iteration in range(self.iterations or preset.iterations):
            estimate = estimate + _FEEDBACK * (image - estimate)
            if iteration % 2 == 0:
                count = preset.group - 10 - 5 * iteration
                groups = similar_patches(estimate, side, stride, self.search, max(10, count))
            total, votes = image.new_zeros(2, image.numel())
            removed = (image - estimate).square().flatten()
            for corners in groups.split(_REFERENCES_AT_ONCE):
                pixels = corners[..., None] + within
                variance = (sigma**2 - removed[pixels[:, 0]].mean(-1, keepdim=True)).abs()
                variance *= preset.noise_left**2 if iteration else 1
                patches = shrunk(estimate.flatten()[pixels], variance)
                total.index_add_(0, pixels.flatten(), patches.flatten())
                votes.index_add_(0, pixels.flatten(), image.new_ones(()).expand(pixels.numel()))
            estimate = (total / votes).view(image.shape)
        return estimate


def similar_patches(image: Tensor, side: int, stride: int, search: int, count: int) -> Tensor:
    """For each patch on a grid, the flat indices of its nearest patches' corners, its own first."""
    (height, width), device = image.shape, image.device
    rows, columns = (
        torch.tensor([*range(0, size - side, stride), size - side], device=device)
        for size in image.shape
    )
    # Each row of shifts is compared at once. The padding is too far from any patch to be chosen.
    padded, span = pad(image, [search] * 4, value=1e3), 2 * search + 1
    count = min(count, math.prod(min(search, size - side) + 1 for size in image.shape))
    best, places = (
        image.new_empty(0, len(rows), len(columns)),
        rows.new_empty(0, len(rows), len(columns)),
    )
    for down in range(span):
        shifted = padded[down : down + height].unfold(1, width, 1).transpose(0, 1)
        squares = (shifted - image).square_().unfold(1, side, 1)[:, rows].sum(-1)
        distances = avg_pool2d(squares, (1, side), 1)[..., columns]
        if down == search:
            distances[search] = -1
        shifts = (down - search) * width + torch.arange(-search, search + 1, device=device)
        best = torch.cat([best, distances])
        places = torch.cat([places, shifts[:, None, None].expand_as(distances)])
        if len(best) > 4 * count or down == span - 1:
            best, order = best.topk(count, dim=0, largest=False)
            places = places.gather(0, order)
    return (places + rows[:, None] * width + columns).flatten(1).T


def shrunk(groups: Tensor, variance: Tensor) -> Tensor:
    """(G, n, pixels) groups of patches, denoised given each one's (G, 1) noise variance."""
    mean, count = groups.mean(1, keepdim=True), groups.shape[1]
    centred = groups - mean
    energies, axes = _principal_axes(centred)
    singular = energies.clamp(min=1e-20).sqrt()
    kept = (energies - count * variance).relu().sqrt()
    for _ in range(3):
        kept = (singular - 2 * math.sqrt(2 * count) * variance / (kept + 1e-12)).relu()
    return mean + (centred @ (axes * (kept / singular)[:, None])) @ axes.mT


def _principal_axes(centred: Tensor) -> tuple[Tensor, Tensor]:
    """The squared singular values and the right singular vectors, far quicker than by the SVD."""
    products = centred.mT @ centred
    diagonal = products.diagonal(dim1=1, dim2=2)
    # Nearly blank patches give many eigenvalues of 0, on which LAPACK underflows and returns NaN.
    lift = diagonal.mean(1, keepdim=True)
    diagonal += lift
    energies, axes = torch.linalg.eigh(products)
    return energies - lift, axes
