"""The usual ways of subtracting a background, from scikit-image and SciPy. They run on the host."""

import math
from abc import ABC, abstractmethod

import numpy as np
import torch
from scipy import ndimage
from skimage.restoration import ellipsoid_kernel, rolling_ball
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.resampling import blurred
from voxmend.restorer import Context, Restorer, Scaling


class _BackgroundSubtraction(Restorer, ABC):
    """Blurs each slice by a Gaussian of σ `blur`, and takes away what is wider than `radius`."""

    def __init__(self, radius: int, blur: float) -> None:
        require_positive(radius=radius, or_zero={"blur": blur})
        halo = 2 * radius + math.ceil(3 * blur)
        super().__init__(Context((0, halo, halo)), Scaling(keep_zero=True))
        self.radius, self.blur = radius, blur

    @abstractmethod
    def background(self, image: np.ndarray) -> np.ndarray: ...

    def forward(self, damaged: Tensor) -> Tensor:
        smooth = blurred(damaged, self.blur)
        images = smooth.flatten(0, -3).cpu().numpy()
        backgrounds = torch.from_numpy(np.stack([self.background(image) for image in images]))
        return smooth - backgrounds.to(smooth).view(smooth.shape)


class TopHat(_BackgroundSubtraction):
    """The white top-hat, with a square."""

    def __init__(self, radius: int = 7, blur: float = 1.5) -> None:
        super().__init__(radius, blur)

    def background(self, image: np.ndarray) -> np.ndarray:
        return ndimage.grey_opening(image, 2 * self.radius + 1)


class RollingBall(_BackgroundSubtraction):
    """Sternberg 1983. The ball is round when the intensity range is 255 pixels high."""

    def __init__(self, radius: int = 15, blur: float = 1.5) -> None:
        super().__init__(radius, blur)

    def background(self, image: np.ndarray) -> np.ndarray:
        ball = ellipsoid_kernel((2 * self.radius + 1,) * 2, self.radius / 255)
        return rolling_ball(image, kernel=ball)
