"""The input features of the noise estimator: the spectrum and statistics of each small block."""

import itertools
from typing import NamedTuple

import numpy as np
import torch
from scipy import fft
from torch import Tensor
from torch.nn.functional import pad

from voxmend.uploading import uploaded

SIDE = 8
"""The side of a block, in pixels. Each block is analysed in a window that is twice as wide."""
FEATURES = 2 * (SIDE**2 - 1) + SIDE**2 // 4 + 7

_MARGIN = SIDE // 2
_SHORT, _LONG = (fft.dct(np.eye(side), norm="ortho", axis=0) for side in (SIDE, 2 * SIDE))
_SHIFTED = [np.pad(_SHORT, ((0, 0), (start, SIDE - start))) for start in (2, 6)]
# The matrix from a window's pixels to DCT coefficients: those of four overlapping blocks, and the
# low frequencies of the whole window.
_PAIRS = [*itertools.product(_SHIFTED, _SHIFTED), (_LONG[:SIDE], _LONG[:SIDE])]
_OF_WINDOW = torch.from_numpy(np.concatenate([np.kron(*each) for each in _PAIRS]).T).float()
_OF_BLOCK = torch.from_numpy(np.kron(_SHORT, _SHORT).T).float()
# The matrix that averages a block's 8 x 8 power spectrum into 4 x 4 bands.
_BANDS = torch.from_numpy(np.kron(*[np.eye(SIDE // 2).repeat(2, 0) / 2] * 2)).float()
_FAINTEST, _TINY = 1e-7, 1e-24


class Blocks(NamedTuple):
    """N blocks from each of B images.

    Attributes:
        features: Features that do not depend on the grey scale, of shape (B, N, FEATURES).
        log_scale: The logarithm of the typical size of each block's DCT coefficients, of shape (B,
            N).
        brightness: The mean value of each block, of shape (B, N).
        is_usable: False for each block that is blank or has missing values, of shape (B, N).
    """

    features: Tensor
    log_scale: Tensor
    brightness: Tensor
    is_usable: Tensor


def windows_of(images: Tensor, stride: int = SIDE) -> Tensor:
    """Cut (B, Y, X) images into (B, rows, columns, 16, 16) windows, each around one block."""
    padded = pad(images, (_MARGIN,) * 4, mode="reflect")
    return padded.unfold(1, 2 * SIDE, stride).unfold(2, 2 * SIDE, stride)


def block_features(windows: Tensor, neighbours: Tensor) -> Blocks:
    """Compute the features of the block in the middle of each of (B, N, 16, 16) windows.

    Args:
        windows: The windows, as cut by `windows_of`.
        neighbours: The same windows in an adjacent slice, or copies if there is none.
    """
    middle = (..., slice(_MARGIN, -_MARGIN), slice(_MARGIN, -_MARGIN))
    of_window, of_block, bands = (
        uploaded(each, windows.device) for each in (_OF_WINDOW, _OF_BLOCK, _BANDS)
    )
    is_finite = windows.sum((2, 3)).isfinite()
    pixels = windows[middle].flatten(2)
    change = (neighbours[middle].flatten(2) - pixels).nan_to_num_(0, 0, 0)
    pixels = pixels.nan_to_num(0, 0, 0)
    brightness, darkest, brightest = pixels.mean(2), pixels.amin(2), pixels.amax(2)

    around = (windows.flatten(2) - brightness[..., None]).nan_to_num_(0, 0, 0)
    *four, coarse = (around @ of_window).square_().split(SIDE**2, 2)
    fine, coarse = (four[0] + four[1] + four[2] + four[3])[..., 1:] / 4, coarse[..., 1:]
    floor = _FAINTEST * fine.mean(2, keepdim=True) + _TINY
    of_change = (change @ of_block).square_() @ bands / 2
    spectra = (torch.cat([fine, coarse, of_change], 2) + floor).log()
    log_power = spectra[..., : fine.shape[2]].mean(2, keepdim=True)
    spectra = (spectra - log_power) / 3
    has_neighbour = (of_change.amax(2) > 0).float()
    spectra[..., -of_change.shape[2] :] *= has_neighbour[..., None]

    # Photon counts, clipping, rounding and edges show in the distribution of values, not in the
    # spectrum.
    centred = pixels - brightness[..., None]
    deviation = (centred.square().mean(2) + _TINY).sqrt()
    standard = centred / deviation[..., None]
    squares = standard.square()
    shape = [
        (squares * standard).mean(2).asinh(),
        (squares.square().mean(2) + 1).log() - 1.4,
        (brightness - darkest) / deviation / 2 - 1,
        (brightest - brightness) / deviation / 2 - 1,
        2 * (1 - (pixels - darkest[..., None]).sign_().mean(2)),
        2 * (1 - (brightest[..., None] - pixels).sign_().mean(2)),
        has_neighbour,
    ]
    features = torch.cat([spectra, torch.stack(shape, 2)], 2)
    return Blocks(features, log_power[..., 0] / 2, brightness, is_finite & (brightest > darkest))
