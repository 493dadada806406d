"""The judge of stripes in the form of a Restorer, so that `voxmend train` can train it."""

from torch import Tensor

from voxmend.diagnosis.stripes.judge import TILE, Judge
from voxmend.restorer import Context, Restorer, Scaling


class StripeMap(Restorer):
    """Maps each tile of 256 x 256 pixels to the probability that it has vertical stripes."""

    def __init__(self) -> None:
        super().__init__(Context((0, 0, 0), (1, TILE, TILE)), Scaling(mask=False))
        self.judge = Judge()

    def forward(self, damaged: Tensor) -> Tensor:
        tiles = damaged.unfold(3, TILE, TILE).unfold(4, TILE, TILE)
        chances = self.judge(tiles.flatten(0, 4)).sigmoid().view(tiles.shape[:5])
        return chances.repeat_interleave(TILE, 3).repeat_interleave(TILE, 4)
