"""The grey scales of other detectors, for training images that are stored with 8 bits."""

from dataclasses import dataclass

from torch import Tensor

from voxmend.simulate.degradation import Degradation, Draws
from voxmend.simulate.dice import indices_of, table


@dataclass(frozen=True)
class Tones(Degradation):
    """Give some items a steeper gamma, and some a grey ground. They stay within 0 to 1.

    A steep gamma makes the dark parts as finely graded as a 16-bit camera records them.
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
