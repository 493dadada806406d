"""Metrics. Each is called as `metric(result, truth)` on (N, ...) batches and averages over N."""

from voxmend.metrics.fidelity import PSNR, SSIM, ZPSNR, Correlation
from voxmend.metrics.item_mean import ItemMean
from voxmend.metrics.range_invariant import RangeInvariantPSNR
from voxmend.metrics.segmentation import VOI, AdaptedRand, VOIMerge, VOISplit

__all__ = [
    "PSNR",
    "SSIM",
    "VOI",
    "ZPSNR",
    "AdaptedRand",
    "Correlation",
    "ItemMean",
    "RangeInvariantPSNR",
    "VOIMerge",
    "VOISplit",
]
