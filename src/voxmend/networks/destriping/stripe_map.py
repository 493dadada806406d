"""The stripe classifier in the form of a Restorer, so that `voxmend train` can train it."""

from torch import Tensor

from voxmend.diagnosis.stripes.judge import TILE, Judge
from voxmend.networks.layers import use_channels_last
from voxmend.restorer import Context, Restorer, Scaling


class StripeMap(Restorer):
    """Estimate the probability that each tile of 256 x 256 pixels has vertical stripes.

    This wraps the judge, the classifier that decides whether a stack is striped, as a `Restorer`,
    so that `voxmend train` can train it. The output is a map of probabilities, and not a restored
    image. A new object is untrained.

    Example:
        >>> import torch
        >>> from voxmend.networks import StripeMap
        >>> probability = StripeMap().eval().restore(torch.rand(1, 1, 1, 256, 256))
        >>> probability.shape, len(probability.unique())  # One value for each tile.
        (torch.Size([1, 1, 1, 256, 256]), 1)
    """

    def __init__(self) -> None:
        super().__init__(Context((0, 0, 0), (1, TILE, TILE)), Scaling(mask=False))
        self.judge = Judge()
        use_channels_last(self.judge.fine)
        use_channels_last(self.judge.coarse)

    def forward(self, damaged: Tensor) -> Tensor:
        tiles = damaged.unfold(3, TILE, TILE).unfold(4, TILE, TILE)
        chances = self.judge(tiles.flatten(0, 4)).sigmoid().view(tiles.shape[:5])
        return chances.repeat_interleave(TILE, 3).repeat_interleave(TILE, 4)
