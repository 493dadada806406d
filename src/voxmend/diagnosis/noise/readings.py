"""Running the noise estimator on images, and collecting its estimate for each block."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from voxmend.diagnosis.noise.blocks import SIDE, Blocks, block_features, windows_of
from voxmend.diagnosis.noise.estimator import shipped_estimator

_MOST_BLOCKS, _FEWEST_TOGETHER = 16000, 64


@dataclass(frozen=True)
class Readings:
    """The noise estimates for N blocks that are not blank.

    Attributes:
        image: The index of the image that each block lies in.
        pixels: The blocks' values, of shape (N, 8, 8).
        log_sigma: The logarithm of the noise's standard deviation.
        weight: How certain each `log_sigma` is, as an inverse variance.
        correlations: The correlations along X and along Y, of shape (N, 2, lags). They are equal
            within an image.
    """

    image: np.ndarray
    pixels: np.ndarray
    log_sigma: np.ndarray
    weight: np.ndarray
    correlations: np.ndarray

    @property
    def brightness(self) -> np.ndarray:
        return self.pixels.mean((1, 2))


def read_blocks(images: Tensor, neighbours: Tensor) -> Readings | None:
    """Estimate the noise in blocks from all over (K, Y, X) images. Return None if all are blank.

    Args:
        images: Floats on the CPU, with sides of at least 8 pixels.
        neighbours: For each image an adjacent slice, or a copy if there is none.
    """
    stride = max(SIDE // 2, math.ceil(math.sqrt(images.numel() / _MOST_BLOCKS)))
    windows, beside = (windows_of(each, stride).flatten(1, 2) for each in (images, neighbours))
    if is_turned := _is_smoother_along_y(windows):
        windows, beside = windows.mT, beside.mT
    numbers = torch.arange(len(images))[:, None].expand(windows.shape[:2])
    if images[0].numel() < _FEWEST_TOGETHER * SIDE**2:  # Pool small images.
        windows, beside, numbers = (each.flatten(0, 1)[None] for each in (windows, beside, numbers))
    parts = [part for each in zip(windows, beside, numbers, strict=True) if (part := _read(*each))]
    if not parts:
        return None
    image, pixels, log_sigma, weight, correlations = map(torch.cat, zip(*parts, strict=True))
    if is_turned:
        pixels, correlations = pixels.mT, correlations.flip(1)
    values = (each.double().numpy() for each in (pixels, log_sigma, weight, correlations))
    return Readings(image.numpy(), *values)


def _is_smoother_along_y(windows: Tensor) -> bool:
    """Return whether the windows are smoother along Y than along X.

    The estimator was trained on noise that is smeared along X, so such images are transposed.
    """
    mixed = windows.diff(dim=2).diff(dim=3)  # This removes stripes along either axis.
    along_y, along_x = (mixed.diff(dim=axis).square().mean((2, 3)).log() for axis in (2, 3))
    return bool((along_x - along_y).nan_to_num(0, 0, 0).sum() > 0)


def _read(windows: Tensor, beside: Tensor, numbers: Tensor) -> tuple[Tensor, ...]:
    """Return the fields of `Readings` for the (N, 16, 16) windows of one image."""
    pixels = windows[:, SIDE // 2 : -SIDE // 2, SIDE // 2 : -SIDE // 2]
    with torch.no_grad(), torch.autocast("cpu", enabled=False):
        blocks = block_features(windows[None], beside[None])
        if not (kept := blocks.is_usable[0]).any():
            return ()
        # Saturation hides noise. A few saturated blocks would lower the estimate for all bright
        # blocks, so leave them out.
        is_saturated = kept & ((pixels == pixels[kept].max()).sum((1, 2)) > 1)
        if 2 * is_saturated.sum() < kept.sum():
            kept = kept & ~is_saturated
        found = shipped_estimator()(Blocks(*(each[:, kept] for each in blocks)))
    correlations = found.correlations.expand(int(kept.sum()), -1, -1)
    weight = (-2 * found.log_doubt[0]).exp()
    return numbers[kept], pixels[kept], found.log_sigma[0], weight, correlations
