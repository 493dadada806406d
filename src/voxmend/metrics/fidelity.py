"""How close an image is to the truth. The data range is never guessed."""

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from voxmend.errors import dimensions
from voxmend.metrics.item_mean import ItemMean


class PSNR(ItemMean):
    """Peak signal-to-noise ratio in dB, averaged over the items of a batch.

    Higher is better. A perfect result scores infinity.

    Args:
        data_range: The difference between white and black, such as 255 for 8-bit images.

    Example:
        >>> import torch
        >>> from voxmend.metrics import PSNR
        >>> truth = torch.zeros(1, 8, 8)  # (N, ..., Y, X)
        >>> round(float(PSNR(data_range=255)(truth + 25.5, truth)), 2)
        20.0
    """

    higher_is_better = True

    def __init__(self, data_range: float) -> None:
        super().__init__()
        self.data_range = data_range

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        error = (_as_float(result) - _as_float(truth)) / self.data_range
        return -10 * error.square().flatten(1).mean(1).log10()


class ZPSNR(PSNR):
    """The PSNR in dB of the differences between neighbouring slices. Higher is better.

    It measures consistency along Z. An error that flickers from slice to slice lowers it, and an
    error that is the same in all slices does not. Items need at least two slices.

    Args:
        data_range: The difference between white and black, such as 255 for 8-bit images.

    Example:
        >>> import torch
        >>> from voxmend.metrics import ZPSNR
        >>> truth = torch.zeros(1, 2, 8, 8)  # (N, Z, Y, X)
        >>> flickering = truth.clone()
        >>> flickering[:, 1] += 0.1
        >>> metric = ZPSNR(data_range=1)
        >>> round(float(metric(flickering, truth)), 2), float(metric(truth + 0.1, truth))
        (20.0, inf)
    """

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        if truth.ndim < 4 or truth.shape[-3] < 2:
            raise ValueError("ZPSNR needs items of at least two slices.")
        return super().scores(_as_float(result).diff(dim=-3), _as_float(truth).diff(dim=-3))


class Correlation(ItemMean):
    """Pearson's correlation between result and truth, from -1 to 1. Higher is better.

    It ignores the gain and the offset of the result. A constant result scores 0.

    Example:
        >>> import torch
        >>> from voxmend.metrics import Correlation
        >>> truth = torch.rand(1, 8, 8)  # (N, ..., Y, X)
        >>> round(float(Correlation()(3 * truth + 100, truth)), 3)
        1.0
    """

    higher_is_better = True
    plot_lower_bound, plot_upper_bound = -1.0, 1.0

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        x, y = (each.flatten(1).double() for each in (result, truth))
        x, y = x - x.mean(1, keepdim=True), y - y.mean(1, keepdim=True)
        return ((x * y).sum(1) / (x.norm(dim=1) * y.norm(dim=1))).nan_to_num(0).float()


class ProfileCorrelation(Correlation):
    """Pearson's correlation between result and truth along the middle row of each slice.

    The paper on RSSM scores such a line profile across a vertical structure, and not the image.

    Example:
        >>> import torch
        >>> from voxmend.metrics import ProfileCorrelation
        >>> truth = torch.rand(1, 9, 8)  # (N, ..., Y, X)
        >>> result = truth.clone()
        >>> result[:, :4] = 0  # Only the middle row counts.
        >>> round(float(ProfileCorrelation()(result, truth)), 3)
        1.0

    References:
        Liu et al. 2021, Fig. 1.
    """

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        middle = truth.shape[-2] // 2
        return super().scores(result[..., middle, :], truth[..., middle, :])


class SSIM(ItemMean):
    """Structural similarity of each slice, averaged over an item's slices. The best score is 1.

    The window is an 11 x 11 Gaussian with σ = 1.5, and only windows that lie wholly inside the
    slice count. This equals scikit-image's score with `gaussian_weights=True` and
    `use_sample_covariance=False`. The SSIM of torchmetrics differs, because it also counts a padded
    border.

    Args:
        data_range: The difference between white and black, such as 255 for 8-bit images.

    Example:
        >>> import torch
        >>> from voxmend.metrics import SSIM
        >>> truth = torch.rand(1, 16, 16)  # (N, ..., Y, X)
        >>> metric = SSIM(data_range=1)
        >>> round(float(metric(truth, truth)), 3), bool(metric(1 - truth, truth) < 0)
        (1.0, True)

    References:
        Wang et al. 2004.
    """

    higher_is_better = True
    plot_lower_bound, plot_upper_bound = -1.0, 1.0
    WINDOW = 11

    def __init__(self, data_range: float) -> None:
        super().__init__()
        self.data_range = data_range

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        if min(truth.shape[-2:]) < self.WINDOW:
            raise ValueError(f"SSIM needs slices of at least {self.WINDOW} x {self.WINDOW} pixels.")
        luminance, structure = self._terms(result, truth)
        return (luminance * structure).flatten(1).mean(1)

    def _terms(self, result: Tensor, truth: Tensor) -> tuple[Tensor, Tensor]:
        """Return the luminance term and the contrast-structure term of each window."""
        result, truth = _as_float(result) / self.data_range, _as_float(truth) / self.data_range
        # Variances are differences of squares, which lose their digits under a large offset.
        offset = truth.mean((-2, -1), keepdim=True)
        x, y = result - offset, truth - offset
        mean_x, mean_y = self._local_mean(x), self._local_mean(y)
        variances = self._local_mean(x * x + y * y) - mean_x**2 - mean_y**2
        covariance = self._local_mean(x * y) - mean_x * mean_y
        mean_x, mean_y = mean_x + offset, mean_y + offset
        luminance = (2 * mean_x * mean_y + 0.01**2) / (mean_x**2 + mean_y**2 + 0.01**2)
        structure = (2 * covariance + 0.03**2) / (variances + 0.03**2)
        return luminance, structure

    def _local_mean(self, images: Tensor) -> Tensor:
        # Shifted sums and not a convolution, which a GPU or autocast may run at low precision.
        taps = torch.signal.windows.gaussian(self.WINDOW, std=1.5, dtype=torch.float64)
        weights = (taps / taps.sum()).tolist()
        for axis in (-2, -1):
            length = images.shape[axis] - self.WINDOW + 1
            blurred = torch.zeros_like(images.narrow(axis, 0, length))
            for shift, weight in enumerate(weights):
                blurred.add_(images.narrow(axis, shift, length), alpha=weight)
            images = blurred
        return images


class MSSSIM(SSIM):
    """Multi-scale structural similarity of each slice, averaged over an item's slices.

    The slice is compared at five scales, each half the size of the one before, with the window of
    `SSIM` and the weights of the paper. A scale whose similarity is negative makes the score 0.
    Slices must be at least 161 x 161 pixels, so that the window fits at the coarsest scale.

    Args:
        data_range: The difference between white and black, such as 255 for 8-bit images.

    Example:
        >>> import torch
        >>> from voxmend.metrics import MSSSIM
        >>> truth = torch.rand(1, 176, 176)  # (N, ..., Y, X)
        >>> metric = MSSSIM(data_range=1)
        >>> round(float(metric(truth, truth)), 3), float(metric(1 - truth, truth))
        (1.0, 0.0)

    References:
        Wang, Simoncelli and Bovik 2003.
    """

    plot_lower_bound = 0.0
    WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
    SMALLEST_SIDE = (SSIM.WINDOW - 1) * 2 ** (len(WEIGHTS) - 1) + 1

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        if min(size := truth.shape[-2:]) < self.SMALLEST_SIDE:
            raise ValueError(
                f"MSSSIM needs slices of at least {self.SMALLEST_SIDE} x {self.SMALLEST_SIDE} "
                f"pixels, not {dimensions(size)}. Use SSIM for smaller ones."
            )
        x, y = (_as_float(each).reshape(-1, 1, *size) for each in (result, truth))
        factors = []
        for weight in self.WEIGHTS[:-1]:
            factors.append(self._terms(x, y)[1].mean((1, 2, 3)).relu() ** weight)
            # An odd side gains a line of zeros, as in the package pytorch-msssim.
            padding = x.shape[-2] % 2, x.shape[-1] % 2
            x, y = (avg_pool2d(each, 2, padding=padding) for each in (x, y))
        factors.append(super().scores(x, y).relu() ** self.WEIGHTS[-1])
        return torch.stack(factors).prod(0).view(len(truth), -1).mean(1)


def _as_float(values: Tensor) -> Tensor:
    return values if values.dtype == torch.float64 else values.float()
