"""Wavelet-FFT: Münch, Trtik, Marone and Stampanoni, Optics Express 2009."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pywt
import torch
from scipy import fft
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.errors import unknown
from voxmend.solvers.stripes.destriper import Destriper
from voxmend.solvers.stripes.detection import MIN_SCORE, Stripes


class WaveletFFT(Destriper):
    """Damps what is nearly constant down the columns of each vertical-detail band.

    It runs on the CPU, where PyWavelets does.

    Args:
        wavelet: One of PyWavelets', which end at db38.
        levels: Stripes up to about 2 ** levels pixels wide are removed.
        sigma: That of the Gaussian damping, in frequency bins. More removes shorter stripes.
    """

    def __init__(
        self,
        angle: float | None = None,
        min_score: float = MIN_SCORE,
        wavelet: str = "db38",
        levels: int = 5,
        sigma: float = 3.0,
    ) -> None:
        super().__init__(angle, min_score)
        require_positive(levels=levels, sigma=sigma)
        if wavelet not in (known := pywt.wavelist(kind="discrete")):
            raise unknown("wavelet", wavelet, known)
        self.wavelet, self.levels, self.sigma = wavelet, levels, sigma

    def destripe(self, slices: Tensor, found: Sequence[Stripes]) -> Tensor:
        stripes = self._stripes(slices[0].detach().cpu().numpy(), found[0].angle)
        return slices - torch.from_numpy(np.ascontiguousarray(stripes)).to(slices)

    def _stripes(self, image: np.ndarray, angle: float) -> np.ndarray:
        if abs(angle) > 45:
            return self._stripes(image.T, math.copysign(90, angle) - angle).T
        if angle == 0:
            return self._vertical_stripes(image)
        # Tilted stripes are sheared upright. Only they are sheared back, so the image stays sharp.
        height, width = image.shape
        drift = (np.arange(height) - (height - 1) / 2) * math.tan(math.radians(angle))
        margin = math.ceil(abs(drift[0]))
        upright = _shift_rows(np.pad(image, ((0, 0), (margin, margin)), "symmetric"), -drift)
        return _shift_rows(self._vertical_stripes(upright), drift)[:, margin : margin + width]

    def _vertical_stripes(self, image: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):  # Long filters reach the border; no harm.
            coarse, *details = pywt.wavedec2(image, self.wavelet, "symmetric", self.levels)
        removed: list[Any] = [np.zeros_like(coarse)]
        for _, vertical, _ in details:
            bins = np.arange(len(vertical) // 2 + 1, dtype=vertical.dtype)[:, None]
            spectrum = fft.rfft(vertical, axis=0) * np.exp(-0.5 * (bins / self.sigma) ** 2)
            removed.append((None, fft.irfft(spectrum, len(vertical), axis=0), None))
        return pywt.waverec2(removed, self.wavelet, "symmetric")[: len(image), : image.shape[1]]


def _shift_rows(image: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    phases = np.exp(-2j * np.pi * np.outer(shifts, fft.rfftfreq(image.shape[1])))
    return fft.irfft(fft.rfft(image) * phases, image.shape[1]).astype(image.dtype)
