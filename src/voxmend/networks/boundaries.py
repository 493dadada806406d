"""The network that finds the borders of neurons, for scoring restorations by segmentation."""

from collections.abc import Sequence

from torch import Tensor

from voxmend.networks.unet import UNet
from voxmend.resampling import in_multiples
from voxmend.restorer import Restorer


class BoundaryNet(Restorer):
    """A U-Net that predicts the probability that each voxel lies on a border between neurons.

    The `Neurons` analysis trains it on clean images, and then uses it to segment restored ones.

    Args:
        dimensions: 2 to process each slice alone, or 3 to process volumes.
        widths: The number of channels at each level of the U-Net, from full resolution down.

    Example:
        >>> import torch
        >>> from voxmend.networks import BoundaryNet
        >>> probability = BoundaryNet(2, [4, 8]).restore(torch.rand(1, 1, 2, 16, 16))
        >>> probability.shape, bool(((probability > 0) & (probability < 1)).all())
        (torch.Size([1, 1, 2, 16, 16]), True)

    References:
        Ronneberger O, Fischer P, Brox T (2015). U-Net: convolutional networks for biomedical image
        segmentation. MICCAI, 234–241. doi:10.48550/arXiv.1505.04597
    """

    def __init__(self, dimensions: int, widths: Sequence[int]) -> None:
        network = UNet(dimensions, widths)
        super().__init__(network.context)
        self.network = network

    def logits(self, images: Tensor) -> Tensor:
        """Return the log-odds of a border, for (N, 1, Z, Y, X) images of any size."""
        return in_multiples(self.network, 4 * (images - 0.5), self.context.multiple)

    def forward(self, damaged: Tensor) -> Tensor:
        return self.logits(damaged).sigmoid()
