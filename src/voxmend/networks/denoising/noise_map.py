"""The noise estimator in the form of a Restorer, so that `voxmend train` can train it."""

from torch import Tensor
from torch.nn.functional import interpolate

from voxmend.diagnosis.noise.blocks import SIDE, block_features, windows_of
from voxmend.diagnosis.noise.estimator import Estimator
from voxmend.restorer import Context, Restorer


class NoiseMap(Restorer):
    """Estimate the standard deviation of the noise in each block of 8 x 8 pixels.

    This wraps the noise estimator as a `Restorer`, so that `voxmend train` can train it. The output
    is a map of the noise level, and not a restored image. A new object is untrained.

    Example:
        >>> import torch
        >>> from voxmend.networks import NoiseMap
        >>> level = NoiseMap().restore(torch.rand(1, 1, 1, 32, 32))
        >>> level.shape, len(level[..., :8, :8].unique())  # One value for each block.
        (torch.Size([1, 1, 1, 32, 32]), 1)
    """

    def __init__(self) -> None:
        super().__init__(Context((0, None, None), (1, SIDE, SIDE)))
        self.estimator = Estimator()

    def forward(self, damaged: Tensor) -> Tensor:
        grid = windows_of(damaged.flatten(0, 2))
        windows = grid.flatten(1, 2)
        sigmas = self.estimator(block_features(windows, windows)).log_sigma.exp()
        maps = interpolate(sigmas.view(-1, 1, *grid.shape[1:3]), scale_factor=SIDE)
        return maps.view(damaged.shape)
