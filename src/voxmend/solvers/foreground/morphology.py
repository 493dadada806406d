"""Standard background subtraction, from scikit-image and SciPy. It always runs on the CPU."""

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
    """Base class of methods that blur each slice and then subtract its background."""

    def __init__(self, radius: int, blur: float) -> None:
        require_positive(radius=radius, or_zero={"blur": blur})
        halo = 2 * radius + math.ceil(3 * blur)
        super().__init__(Context((0, halo, halo)), Scaling(keep_zero=True))
        self.radius, self.blur = radius, blur

    @abstractmethod
    def background(self, image: np.ndarray) -> np.ndarray:
        """Return the background of a blurred (Y, X) slice."""

    def forward(self, damaged: Tensor) -> Tensor:
        smooth = blurred(damaged, self.blur)
        images = smooth.flatten(0, -3).cpu().numpy()
        backgrounds = torch.from_numpy(np.stack([self.background(image) for image in images]))
        return smooth - backgrounds.to(smooth).view(smooth.shape)


class TopHat(_BackgroundSubtraction):
    """Subtract the background of each slice with a white top-hat filter.

    The slice is blurred first. The background is its morphological opening with a square, so only
    bright structures that are narrower than the square remain.

    Args:
        radius: Half the side of the square, in pixels. The side is `2 * radius + 1`.
        blur: Standard deviation of the Gaussian blur, in pixels. 0 leaves the blur out.

    Example:
        >>> import torch
        >>> from voxmend.solvers import TopHat
        >>> image = torch.full((1, 1, 1, 16, 16), 0.25)
        >>> image[..., 8] += 0.5  # A thin, bright line.
        >>> TopHat(radius=3, blur=0).restore(image)[0, 0, 0, 0, 6:11].tolist()
        [0.0, 0.0, 0.5, 0.0, 0.0]
    """

    def __init__(self, radius: int = 7, blur: float = 1.5) -> None:
        super().__init__(radius, blur)

    def background(self, image: np.ndarray) -> np.ndarray:
        return ndimage.grey_opening(image, 2 * self.radius + 1)


class RollingBall(_BackgroundSubtraction):
    """Subtract the background of each slice with the rolling-ball algorithm.

    The slice is blurred first, and then seen as a landscape in which the intensity range is 255
    pixels high. The background is traced by the top of a ball that rolls beneath this landscape.

    Args:
        radius: The radius of the ball, in pixels. Bright structures must be narrower to remain.
        blur: Standard deviation of the Gaussian blur, in pixels. 0 leaves the blur out.

    Example:
        >>> import torch
        >>> from voxmend.solvers import RollingBall
        >>> image = torch.full((1, 1, 1, 16, 16), 0.25)
        >>> image[..., 8] += 0.5  # A thin, bright line.
        >>> row = RollingBall(radius=3, blur=0).restore(image)[0, 0, 0, 0]
        >>> [round(abs(value), 2) for value in row[6:11].tolist()]
        [0.0, 0.0, 0.5, 0.0, 0.0]

    References:
        Sternberg SR (1983). Biomedical image processing. Computer 16(1), 22–34.
    """

    def __init__(self, radius: int = 15, blur: float = 1.5) -> None:
        super().__init__(radius, blur)

    def background(self, image: np.ndarray) -> np.ndarray:
        ball = ellipsoid_kernel((2 * self.radius + 1,) * 2, self.radius / 255)
        return rolling_ball(image, kernel=ball)
