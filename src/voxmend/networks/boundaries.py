"""The network that finds the borders of neurons, by which restorations are scored."""

from collections.abc import Sequence

from torch import Tensor

from voxmend.networks.unet import UNet
from voxmend.resampling import in_multiples
from voxmend.restorer import Restorer


class BoundaryNet(Restorer):
    """A U-Net from an image to the probability that each voxel lies between two neurons."""

    def __init__(self, dimensions: int, widths: Sequence[int]) -> None:
        network = UNet(dimensions, widths)
        super().__init__(network.context)
        self.network = network

    def logits(self, images: Tensor) -> Tensor:
        return in_multiples(self.network, 4 * (images - 0.5), self.context.multiple)

    def forward(self, damaged: Tensor) -> Tensor:
        return self.logits(damaged).sigmoid()
