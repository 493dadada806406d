"""The sparse-smooth model of RSSM, and one step of proximal gradient descent on it.

    minimise 1/2 |Y - S - B|^2 + λ1 |S|_1 + λ2/2 |D_2 S|^2 + λ3/2 |D_5 B|^2   over S >= 0 and B

D_k u is k times a pixel minus the k before it, along Y and along X. Borders are mirrored.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import conv1d

from voxmend.resampling import mirrored

Filters = Sequence[tuple[int, Tensor]]
"""Difference filters, each with its axis. Their weights λ are folded into them, as √λ."""

_CACHED_VOXELS = 2**18


class Parts(NamedTuple):
    """The two parts of a stack: the paper's I_s and B."""

    foreground: Tensor
    background: Tensor


class Stage(NamedTuple):
    """The settings of one iteration.

    Attributes:
        sparsity: The weight λ1.
        floor: Foreground below this becomes 0 after the step.
        foreground_step: The step size for the foreground.
        background_step: The step size for the background.
        foreground_filters: The filters √λ2 D_2, each with its axis.
        background_filters: The filters √λ3 D_5, each with its axis.
        lift: Returns a further change of the background, given the observed stack and the parts.
    """

    sparsity: Tensor
    floor: float
    foreground_step: Tensor
    background_step: Tensor
    foreground_filters: Filters
    background_filters: Filters
    lift: Callable[[Tensor, Parts], Tensor] | None = None


def step(observed: Tensor, parts: Parts, stage: Stage) -> Parts:
    """Take a proximal gradient step on the foreground, then a gradient step on the background."""
    foreground, background = parts
    wanted = (observed - background).sub_(stage.sparsity)
    moved = _descend(foreground, wanted, stage.foreground_step, stage.foreground_filters)
    foreground = moved * (moved >= stage.floor) if stage.floor > 0 else moved.relu_()
    wanted = observed - foreground
    background = _descend(background, wanted, stage.background_step, stage.background_filters)
    if stage.lift:
        background = background + stage.lift(observed, Parts(foreground, background))
    return Parts(foreground, background)


def _descend(part: Tensor, wanted: Tensor, size: Tensor, filters: Filters) -> Tensor:
    """Take a gradient step on 1/2 |part - wanted|^2 + 1/2 |D part|^2. It overwrites `wanted`."""
    moved = wanted.lerp_(part, 1 - size)
    for axis, taps in filters:
        reach, weights = len(taps) - 1, (-size * _autocorrelation(taps)).unbind()
        for piece, source in zip(_pieces(moved, axis), _pieces(part, axis), strict=True):
            padded = mirrored(source, axis, reach, reach)
            # Shifted sums: torch convolves a single channel five times more slowly.
            for shift, weight in enumerate(weights):
                piece.addcmul_(padded.narrow(axis, shift, part.shape[axis]), weight)
    return moved


def _pieces(stack: Tensor, whole_axis: int) -> Sequence[Tensor]:
    """Split a stack into views that fit a CPU's cache. Training and GPUs get a single piece."""
    if torch.is_grad_enabled() or not stack.is_cpu:
        return [stack]
    return stack.chunk(1 + stack.numel() // _CACHED_VOXELS, dim=-2 if whole_axis == -3 else -3)


def _autocorrelation(taps: Tensor) -> Tensor:
    """Return the kernel of D'D, where D is the filter with these taps."""
    return conv1d(taps[None], taps[None, None], padding=len(taps) - 1)[0]


def difference(order: int, weight: float) -> Tensor:
    """Return the taps of √λ D_k, where k is `order` and λ is `weight`."""
    return weight**0.5 * torch.tensor([order] + [-1.0] * order)


def largest_step(filters: Filters) -> Tensor:
    """Return the step size 1/L, where L is the Lipschitz constant of the gradient."""
    gains = (torch.fft.rfft(taps, 256).abs().square().max() for _, taps in filters)
    return 1 / sum(gains, torch.tensor(1.0))
