"""Weighted nuclear norm minimisation (WNNM): Gu et al., CVPR 2014."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, pad

from voxmend.checks import require_positive
from voxmend.solvers.denoising.known_noise import KnownNoiseDenoiser

_FEEDBACK, _REFERENCES_AT_ONCE = 0.1, 1024


class _Preset(NamedTuple):
    """The authors' settings for noise up to a given strength.

    Attributes:
        up_to_sigma: The strongest noise that they apply to, in 255ths of the intensity range.
        side: The side of a patch, in pixels.
        group: The number of similar patches. It is reduced as the iterations go on.
        iterations: The number of iterations.
        noise_left: A factor on the estimate of the remaining noise, after the first iteration.
    """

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
    """Denoise each slice by weighted nuclear norm minimisation.

    Similar patches are stacked into a matrix, whose singular values are then shrunk. Small singular
    values are mostly noise, and are shrunk most. It needs no training, but it is slow.

    Args:
        sigma: Standard deviation of the noise, in 255ths of the intensity range. For 8-bit data
            these are grey values. If None, it is measured once for each stack.
        search: How far to look for similar patches along Y and X, in pixels.
        stride: The distance between reference patches, in pixels. Larger is faster. If None, it is
            2 or 3, depending on `sigma`.
        iterations: The number of iterations. If None, the authors' 8 to 14, depending on `sigma`.
        strength: A factor on `sigma`, whether that is given or measured. The method assumes white
            noise. Correlated noise needs a factor above 1.

    Example:
        >>> import torch
        >>> from voxmend.solvers import WNNM
        >>> noisy = 0.5 + 25 / 255 * torch.randn(1, 1, 1, 24, 24)
        >>> restored = WNNM(sigma=25, search=4, iterations=3).restore(noisy)
        >>> bool(restored.std() < 0.5 * noisy.std())
        True

    References:
        Gu S, Zhang L, Zuo W, Feng X (2014). Weighted nuclear norm minimization with application to
        image denoising. CVPR, 2862–2869.
    """

    def __init__(
        self,
        sigma: float | None = None,
        search: int = 30,
        stride: int | None = None,
        iterations: int | None = None,
        strength: float = 1,
    ) -> None:
        require_positive(search=search, stride=stride or 1, iterations=iterations or 1)
        super().__init__(sigma, smallest=24, strength=strength)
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
    """Find the patches that are most similar to each reference patch on a grid.

    Args:
        image: A (Y, X) image.
        side: The side of a patch, in pixels.
        stride: The distance between reference patches, in pixels.
        search: How far to look along Y and X, in pixels.
        count: The largest number of patches in a group.

    Returns:
        For each reference patch, a row with the top left corners of its group, as indices into the
        flattened image. The reference patch comes first.
    """
    (height, width), device = image.shape, image.device
    rows, columns = (
        torch.tensor([*range(0, size - side, stride), size - side], device=device)
        for size in image.shape
    )
    # Each row of shifts is compared at once. The padding is so bright that it is never chosen.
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
    """Denoise groups of patches, of shape (G, n, pixels), given their (G, 1) noise variances."""
    mean, count = groups.mean(1, keepdim=True), groups.shape[1]
    centred = groups - mean
    energies, axes = _principal_axes(centred)
    singular = energies.clamp(min=1e-20).sqrt()
    kept = (energies - count * variance).relu().sqrt()
    for _ in range(3):
        kept = (singular - 2 * math.sqrt(2 * count) * variance / (kept + 1e-12)).relu()
    return mean + (centred @ (axes * (kept / singular)[:, None])) @ axes.mT


def _principal_axes(centred: Tensor) -> tuple[Tensor, Tensor]:
    """Return the squared singular values and right singular vectors, faster than an SVD does."""
    products = centred.mT @ centred
    diagonal = products.diagonal(dim1=1, dim2=2)
    # Nearly blank patches give many eigenvalues of 0, on which LAPACK underflows and returns NaN.
    lift = diagonal.mean(1, keepdim=True)
    diagonal += lift
    energies, axes = torch.linalg.eigh(products)
    return energies - lift, axes
