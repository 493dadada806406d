"""A Gaussian blur: the simplest baseline, which any denoiser should beat."""

import math

from torch import Tensor

from voxmend.checks import require_positive
from voxmend.resampling import blurred
from voxmend.restorer import Context, Restorer


class GaussianBlur(Restorer):
    """Blur each slice with a Gaussian. This is the simplest baseline for denoisers.

    The kernel is cut off at 3 `sigma`, and the borders are mirrored.

    Args:
        sigma: Standard deviation of the Gaussian, in pixels.

    Example:
        >>> import torch
        >>> from voxmend.solvers import GaussianBlur
        >>> point = torch.zeros(1, 1, 1, 9, 9)
        >>> point[..., 4, 4] = 1
        >>> round(float(GaussianBlur(sigma=1).restore(point).max()), 2)  # 1 / (2 pi sigma^2)
        0.16
    """

    def __init__(self, sigma: float = 1) -> None:
        require_positive(sigma=sigma)
        reach = math.ceil(3 * sigma)
        super().__init__(Context(halo=(0, reach, reach)))
        self.sigma = sigma

    def forward(self, damaged: Tensor) -> Tensor:
        return blurred(damaged, self.sigma)
