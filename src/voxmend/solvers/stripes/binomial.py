"""A binomial test that works with logarithms, since its p-values are too small for a float."""

import torch
from torch import Tensor


def surprise(hits: Tensor, trials: Tensor, chance: Tensor | float) -> Tensor:
    """Return -ln P(at least `hits` in `trials`), or 0 if `hits` is no more than expected.

    The tail of the distribution is bounded by a geometric series that starts at its first term.
    This bound is tight wherever the result is large enough to matter.
    """
    chance = torch.as_tensor(chance, dtype=hits.dtype, device=hits.device).clamp(1e-9, 1 - 1e-6)
    misses = trials - hits
    ways = torch.lgamma(trials + 1) - torch.lgamma(hits + 1) - torch.lgamma(misses + 1)
    first_term = ways + hits * chance.log() + misses * torch.log1p(-chance)
    ratio = misses * chance / ((hits + 1) * (1 - chance))
    tail = first_term - torch.log1p(-ratio.clamp(max=1 - 1e-6))
    return torch.where(hits > trials * chance, -tail, 0).clamp(min=0)
