"""How the learning rate changes over a training."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass
class Schedule:
    """Give the factor on the learning rate at each step of a training.

    Call it with a step number. All times are fractions of `steps`, so one schedule fits a training
    of any length. The effects of the settings are multiplied.

    Attributes:
        steps: Number of optimiser steps in the whole training.
        warmup: The factor rises linearly to 1 until this time.
        drops: Times at which the factor is multiplied by `drop_factor`.
        drop_factor: Multiplier at each of the `drops`.
        cosine: Decay to zero along half a cosine over the whole training.
        fade_from: Decay linearly to zero from this time on. 1 means no such decay.

    Example:
        >>> from voxmend.training import Schedule
        >>> schedule = Schedule(steps=100, warmup=0.1, drops=[0.5])
        >>> [schedule(step) for step in (4, 20, 50)]
        [0.5, 1.0, 0.1]
    """

    steps: int
    warmup: float = 0.0
    drops: Sequence[float] = ()
    drop_factor: float = 0.1
    cosine: bool = False
    fade_from: float = 1.0

    def __call__(self, step: int) -> float:
        done = min(1, step / self.steps)
        rise = min(1.0, (step + 1) / max(1.0, self.warmup * self.steps))
        fall = (1 + math.cos(math.pi * done)) / 2 if self.cosine else 1.0
        if done > self.fade_from:
            fall *= (1 - done) / (1 - self.fade_from)
        return rise * fall * self.drop_factor ** sum(done >= drop for drop in self.drops)
