"""Varied grey scales, so that 8-bit training images also resemble those of other detectors."""

from dataclasses import dataclass

from torch import Tensor

from voxmend.simulate.degradation import Degradation, Draws
from voxmend.simulate.dice import indices_of, table


@dataclass(frozen=True)
class Tones(Degradation):
    """Change the grey scale of random items, so that 8-bit training images look more varied.

    Three items in ten get a gamma between 1.2 and 2.6. That gives their dark parts steps as fine as
    those of a 16-bit camera. Some items also get a raised black level. Values from 0 to 1 stay
    within that range.

    Example:
        >>> import torch
        >>> from voxmend.simulate import Tones
        >>> ramps = torch.linspace(0, 1, 11).expand(20, 1, 1, 1, 11)  # (N, 1, Z, Y, X)
        >>> toned = Tones()(ramps, torch.Generator().manual_seed(0))
        >>> torch.equal(toned, ramps), bool((toned.diff() > 0).all())  # The order of greys is kept.
        (False, True)
    """

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        dice, rows = draw.dice(), []
        for _ in range(draw.items):
            is_steep = dice.chance(0.3)
            ground = dice.spread(0.003, 1) * dice.chance(0.8 if is_steep else 0.25)
            gamma = dice.uniform(1.2, 2.6) if is_steep else 1
            rows.append({"gamma": gamma, "ground": ground / (1 + ground), "gain": 1 / (1 + ground)})
        each = table(rows, draw.device, 5)
        if any(flags := [row["gamma"] > 1 for row in rows]):
            items = indices_of(flags, draw.device)
            steep = clean[items].clamp_(min=1e-6).log_().mul_(each.gamma[items]).exp_()
            clean = clean.index_copy(0, items, steep.to(clean.dtype))
        return each.ground.addcmul(each.gain, clean)
