"""Metrics. Each is called as `metric(result, truth)` on (N, ...) batches and averages over N."""

from voxmend.metrics.fidelity import MSSSIM, PSNR, SSIM, ZPSNR, Correlation, ProfileCorrelation
from voxmend.metrics.item_mean import ItemMean
from voxmend.metrics.range_invariant import RangeInvariantPSNR
from voxmend.metrics.segmentation import VOI, AdaptedRand, VOIMerge, VOISplit
from voxmend.metrics.spectral import FRCResolution, StripeExcess

__all__ = [
    "MSSSIM",
    "PSNR",
    "SSIM",
    "VOI",
    "ZPSNR",
    "AdaptedRand",
    "Correlation",
    "FRCResolution",
    "ItemMean",
    "ProfileCorrelation",
    "RangeInvariantPSNR",
    "StripeExcess",
    "VOIMerge",
    "VOISplit",
]
