"""Binomial tests whose tails are far too small for a float."""

import torch
from torch import Tensor


def surprise(hits: Tensor, trials: Tensor, chance: Tensor | float) -> Tensor:
    """-ln P(at least `hits` in `trials`), or 0 if `hits` is no more than expected.

    The tail is bounded by a geometric series from its first term, which is tight wherever the
    result is large enough to matter.
    """
    chance = torch.as_tensor(chance, dtype=hits.dtype, device=hits.device).clamp(1e-9, 1 - 1e-6)
    misses = trials - hits
    ways = torch.lgamma(trials + 1) - torch.lgamma(hits + 1) - torch.lgamma(misses + 1)
    first_term = ways + hits * chance.log() + misses * torch.log1p(-chance)
    ratio = misses * chance / ((hits + 1) * (1 - chance))
    tail = first_term - torch.log1p(-ratio.clamp(max=1 - 1e-6))
    return torch.where(hits > trials * chance, -tail, 0).clamp(min=0)
