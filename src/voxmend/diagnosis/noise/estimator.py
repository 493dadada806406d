"""A network that tells noise from specimen by comparing all the blocks of an image."""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import layer_norm, silu

from voxmend.diagnosis.noise.blocks import FEATURES, Blocks
from voxmend.diagnosis.shipped import with_shipped_weights

LAGS = 7
"""Correlations are given for pixels up to this far apart."""

_GROUPS, _COMPARISONS = 6, 6


class Estimate(NamedTuple):
    """The noise in N blocks from each of B images.

    Attributes:
        log_sigma: The logarithm of the noise's standard deviation, of shape (B, N).
        log_doubt: The logarithm of the expected error of `log_sigma`, of shape (B, N).
        correlations: The correlations of the noise along X and along Y, of shape (B, 2, LAGS).
    """

    log_sigma: Tensor
    log_doubt: Tensor
    correlations: Tensor


class Estimator(nn.Module):
    """Estimates the noise in each block, with the help of the image's other blocks.

    In a single block, noise cannot be told from fine texture. But noise is similar in all blocks of
    equal brightness, and texture is not. So each round compares a block with a weighted mean of all
    blocks, and with one of the blocks of similar brightness. The network sees only ratios, so it
    works on any grey scale.

    Args:
        width: The number of features of a block.
        rounds: The number of comparisons.

    References:
        Zaheer et al. 2017, Deep Sets.
    """

    def __init__(self, width: int = 96, rounds: int = 3) -> None:
        super().__init__()
        self.head = nn.Sequential(nn.Linear(FEATURES, width), nn.SiLU(), nn.Linear(width, width))
        self.rounds = nn.ModuleList(_Round(width) for _ in range(rounds))
        self.tail = nn.Linear(width, 3)
        self.correlations = nn.Sequential(
            nn.Linear(width, width), nn.SiLU(), nn.Linear(width, 2 * LAGS)
        )

    def forward(self, blocks: Blocks) -> Estimate:
        groups = _groups(blocks)
        state, expected = self.head(blocks.features), blocks.log_scale
        for each in self.rounds:
            state, expected = each(state, expected, blocks, groups)
        state = _normalised(state)
        change, log_doubt, vote = self.tail(state).float().unbind(2)
        votes = vote.sigmoid() * blocks.is_usable + 1e-12
        summary = (votes / votes.sum(1, keepdim=True))[:, None] @ state
        correlations = self.correlations(summary).float().view(-1, 2, LAGS) / 4
        return Estimate(expected + change / 4, (log_doubt - 1.5).clamp(min=-4), correlations)


class _Round(nn.Module):
    """Compares each block with the others, and refines the estimate of its noise."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.judge = nn.Linear(width, 2)
        self.own = nn.Linear(width, width)
        self.of_image = nn.Sequential(nn.Linear(width, width), nn.SiLU(), nn.Linear(width, width))
        self.of_group = nn.Linear(width, width, bias=False)
        self.compared = nn.Linear(_COMPARISONS, width, bias=False)
        self.mixed = nn.Linear(width, width)

    def forward(
        self, state: Tensor, expected: Tensor, blocks: Blocks, groups: Tensor
    ) -> tuple[Tensor, Tensor]:
        seen = _normalised(state)
        vote, change = self.judge(seen).float().unbind(2)
        with torch.autocast(state.device.type, enabled=False):
            votes = vote.sigmoid() * blocks.is_usable + 1e-12
            weights = torch.cat([votes[:, None], votes[:, None] * groups.mT + 1e-12], 1)
            weights = weights / weights.sum(2, keepdim=True)  # (B, image and groups, N)
            guess = expected + change / 4
            means = weights @ guess[..., None]
            overall, alike = means[:, 0], (groups @ means[:, 1:])[..., 0]
            light = blocks.brightness - blocks.brightness.amin(1, keepdim=True)
            light = light / overall.detach().exp()
            typical = (weights[:, 0].detach() * light).sum(1, keepdim=True)
            comparisons = [
                blocks.log_scale - alike,
                guess - alike,
                alike - overall,
                light.log1p() / 2,
                (light - typical).asinh() / 2,
                (light.log1p() - typical.log1p()) / 2,
            ]
        pooled = weights @ seen
        mixed = self.own(seen) + self.compared(torch.stack(comparisons, 2).clamp(-8, 8))
        mixed = mixed + groups @ (self.of_group(pooled[:, 1:]) + self.of_image(pooled[:, :1]))
        return state + self.mixed(silu(mixed)), alike


def _groups(blocks: Blocks) -> Tensor:
    """Assign blocks softly to groups of increasing brightness, as (B, N, groups) weights."""
    order = blocks.brightness.argsort(dim=1, stable=True)
    counts = blocks.is_usable.gather(1, order).float().cumsum(1)
    ranks = torch.empty_like(counts).scatter_(1, order, counts / counts[:, -1:].clamp(min=1))
    centres = torch.arange(_GROUPS, device=ranks.device)
    return (1 - ((_GROUPS - 1) * ranks[..., None] - centres).abs()).clamp(min=0)


def _normalised(state: Tensor) -> Tensor:
    return layer_norm(state, state.shape[-1:])


@cache
def shipped_estimator() -> Estimator:
    """Return the estimator with the weights that come with voxmend. It is on the CPU."""
    return with_shipped_weights(Estimator, "noise_estimator.safetensors")
