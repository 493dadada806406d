"""A PSNR that ignores the gain and the offset of the result."""

from dataclasses import dataclass

import torch
from torch import Tensor

from voxmend.metrics.item_mean import ItemMean


class RangeInvariantPSNR(ItemMean):
    """The PSNR in dB after the result has been fitted to the truth with a gain and an offset.

    The fit is by least squares, once for each item. The peak is the item's own range: the largest
    value of its truth minus the smallest. This is `scale_invariant_psnr` in CAREamics.

    A constant result gets a finite score, that of the truth's mean. A perfect result gets an
    infinite or very high score. A constant truth has no range, so every result scores 0 against it.

    Example:
        >>> import torch
        >>> from voxmend.metrics import RangeInvariantPSNR
        >>> truth = torch.rand(1, 16, 16)  # (N, ..., Y, X)
        >>> result = truth + 0.1 * torch.randn(1, 16, 16)
        >>> metric = RangeInvariantPSNR()
        >>> bool(abs(metric(3 * result + 100, truth) - metric(result, truth)) < 0.01)
        True

    References:
        Weigert M, et al. (2018). Content-aware image restoration: pushing the limits of
        fluorescence microscopy. Nature Methods 15, 1090–1097. doi:10.1038/s41592-018-0216-7

        Prakash et al. 2022.
    """

    higher_is_better = True

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        return AffineFit.of(result, truth).psnr().float()


@dataclass(frozen=True)
class AffineFit:
    """The sums from which the best gain and offset follow, for each of N items.

    Adding the fits of two parts of an image gives the fit of both together, so a large image need
    not be in memory at once.

    Attributes:
        count: The number of voxels in each item.
        means: The means of the result and of the truth, of shape (N, 2).
        products: The sums of products of their deviations from the means, of shape (N, 2, 2).
        lowest: The smallest value of each truth, of shape (N,).
        highest: The largest value of each truth, of shape (N,).
    """

    count: int
    means: Tensor
    products: Tensor
    lowest: Tensor
    highest: Tensor

    @classmethod
    def of(cls, result: Tensor, truth: Tensor) -> "AffineFit":
        """Return the sums for two (N, ...) batches."""
        both = torch.stack([result.flatten(1).double(), truth.flatten(1).double()], dim=1)
        lowest, highest = both[:, 1].amin(1), both[:, 1].amax(1)
        means = both.mean(2)
        both = both - means[..., None]
        return cls(both.shape[2], means, both @ both.mT, lowest, highest)

    def __add__(self, other: "AffineFit") -> "AffineFit":
        count, step = self.count + other.count, other.means - self.means
        between = step[:, :, None] * step[:, None] * (self.count * other.count / count)
        return AffineFit(
            count,
            self.means + step * (other.count / count),
            self.products + other.products + between,
            self.lowest.minimum(other.lowest),
            self.highest.maximum(other.highest),
        )

    def psnr(self) -> Tensor:
        """Return the range-invariant PSNR of each item, in dB."""
        of_result, mixed, _, of_truth = self.products.flatten(1).unbind(1)
        gain = torch.where(of_result == 0, 0, mixed / of_result)
        error = (of_truth - gain * mixed).clamp(min=0) / self.count
        peak = self.highest - self.lowest
        return torch.where(peak == 0, 0, 10 * (peak**2 / error).log10())
