"""Structured Noise2Void: Broaddus, Krull, Weigert, Schmidt and Myers, ISBI 2020."""

import logging
from typing import Any

from torch import Tensor
from torch.nn.functional import max_pool3d

from voxmend.restorer import Restorer
from voxmend.training.recipes.noise2void import Noise2Void

log = logging.getLogger(__name__)


class StructNoise2Void(Noise2Void):
    """Train as `Noise2Void` does, but also hide the neighbours that share a pixel's noise.

    Use it for correlated noise. The size of the rectangular mask is chosen from the correlations
    that are measured in the training images.

    Args:
        restorer: The network to train.
        tolerated: Largest noise correlation that may stay visible. Along each axis, the mask
            reaches to the last distance at which the measured correlation is above this.
        **options: Further arguments of `Noise2Void`.

    References:
        Broaddus et al. 2020.
    """

    def __init__(self, restorer: Restorer, tolerated: float = 0.04, **options: Any) -> None:
        super().__init__(restorer, **options | {"allow_correlated": True})
        if not 0 < tolerated < 1:
            raise ValueError(f"tolerated must lie between 0 and 1, not {tolerated}")
        self.tolerated = tolerated

    def reach(self) -> tuple[int, int]:
        rows, columns = (
            max((lag for lag, each in enumerate(lags, 1) if abs(each) > self.tolerated), default=0)
            for lags in (self.noise.across_lags, self.noise.along_lags)
        )
        return rows, columns

    def report(self, found: str) -> None:
        rows, columns = (2 * each + 1 for each in self.reach())
        log.info("The images have %s. The mask is %d high and %d wide.", found, rows, columns)

    def masked(self, noisy: Tensor, is_hidden: Tensor) -> Tensor:
        padding = (0, *self.reach())
        window = [2 * each + 1 for each in padding]
        return super().masked(noisy, max_pool3d(is_hidden.float(), window, 1, padding) > 0)
