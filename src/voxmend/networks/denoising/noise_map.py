"""The noise estimator in the form of a Restorer, so that `voxmend train` can train it."""

from torch import Tensor
from torch.nn.functional import interpolate

from voxmend.diagnosis.noise.blocks import SIDE, described, windows_of
from voxmend.diagnosis.noise.estimator import Estimator
from voxmend.restorer import Context, Restorer


class NoiseMap(Restorer):
    """Maps each slice to the standard deviation of its noise, in blocks of 8 x 8 pixels."""

    def __init__(self) -> None:
        super().__init__(Context((0, None, None), (1, SIDE, SIDE)))
        self.estimator = Estimator()

    def forward(self, damaged: Tensor) -> Tensor:
        grid = windows_of(damaged.flatten(0, 2))
        windows = grid.flatten(1, 2)
        sigmas = self.estimator(described(windows, windows)).log_sigma.exp()
        maps = interpolate(sigmas.view(-1, 1, *grid.shape[1:3]), scale_factor=SIDE)
        return maps.view(damaged.shape)
