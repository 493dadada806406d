"""The floor that a denoiser has to rise above."""

import math

from torch import Tensor

from voxmend.checks import require_positive
from voxmend.resampling import blurred
from voxmend.restorer import Context, Restorer


class GaussianBlur(Restorer):
    """Blurs each slice by a Gaussian of σ `sigma` pixels."""

    def __init__(self, sigma: float = 1) -> None:
        require_positive(sigma=sigma)
        reach = math.ceil(3 * sigma)
        super().__init__(Context(halo=(0, reach, reach)))
        self.sigma = sigma

    def forward(self, damaged: Tensor) -> Tensor:
        return blurred(damaged, self.sigma)
