"""How close an image is to the truth. The data range is never guessed."""

import torch
from torch import Tensor

from voxmend.metrics.item_mean import ItemMean


class PSNR(ItemMean):
    """Peak signal-to-noise ratio in dB. Infinite for a perfect result."""

    higher_is_better = True

    def __init__(self, data_range: float) -> None:
        super().__init__()
        self.data_range = data_range

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        error = (_as_float(result) - _as_float(truth)) / self.data_range
        return -10 * error.square().flatten(1).mean(1).log10()


class ZPSNR(PSNR):
    """Slice-to-slice consistency: the PSNR of the differences between neighbouring slices.

    An error that flickers from slice to slice lowers it, and one that persists does not.
    """

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        if truth.ndim < 4 or truth.shape[-3] < 2:
            raise ValueError("ZPSNR needs items of at least two slices.")
        return super().scores(_as_float(result).diff(dim=-3), _as_float(truth).diff(dim=-3))


class Correlation(ItemMean):
    """Pearson's correlation with the truth, which ignores gain and offset. 0 for a blank result."""

    higher_is_better = True
    plot_lower_bound, plot_upper_bound = -1.0, 1.0

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        x, y = (each.flatten(1).double() for each in (result, truth))
        x, y = x - x.mean(1, keepdim=True), y - y.mean(1, keepdim=True)
        return ((x * y).sum(1) / (x.norm(dim=1) * y.norm(dim=1))).nan_to_num(0).float()


class SSIM(ItemMean):
    """Structural similarity (Wang et al. 2004) of each slice, averaged over an item's slices.

    The window is an 11 x 11 Gaussian of σ 1.5, and only windows that lie wholly inside count. That
    is scikit-image's `gaussian_weights=True, use_sample_covariance=False`. torchmetrics' own SSIM
    also counts a padded border.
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
        return (luminance * structure).flatten(1).mean(1)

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


def _as_float(values: Tensor) -> Tensor:
    return values if values.dtype == torch.float64 else values.float()
