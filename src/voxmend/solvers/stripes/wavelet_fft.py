"""Wavelet-FFT: Münch, Trtik, Marone and Stampanoni, Optics Express 2009."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pywt
import torch
from scipy import fft, sparse
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.errors import unknown
from voxmend.solvers.stripes.destriper import Destriper
from voxmend.solvers.stripes.detection import MIN_SCORE, SpectralStripes

_GLANCE, _REACH = 768, 4.5
"""The side of the part of a large slice that is examined first; the damping's reach, in σ."""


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

    def examine(self, image: Tensor) -> SpectralStripes:
        """The centre will do, if it shows stripes along an axis."""
        if image.numel() > 3 * _GLANCE**2:
            top, left = (max(0, (size - _GLANCE) // 2) for size in image.shape)
            found = super().examine(image[top : top + _GLANCE, left : left + _GLANCE])
            if found.are_real() and (self.angle is not None or found.angle % 90 == 0):
                return found
        return super().examine(image)

    def destripe(self, slices: Tensor, found: Sequence[SpectralStripes]) -> Tensor:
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
        """The transform is separable, and the damping reaches only a few bins down the columns.

        So those bins are taken first, by one matrix product, and only they are transformed along X.
        """
        to_bins, from_bins, ends = _bins(len(image), self.wavelet, self.levels, self.sigma)
        by_level = np.split((to_bins @ image).astype(image.dtype), ends[:-1])
        details = np.vstack([_detail(rows, self.wavelet, n) for n, rows in enumerate(by_level)])
        return (details.T @ from_bins).T if image.flags.f_contiguous else from_bins.T @ details


@lru_cache(maxsize=4)
def _bins(height: int, wavelet: str, levels: int, sigma: float) -> tuple[np.ndarray, ...]:
    """(bins, Y) matrices to the damped bins of all levels and back, and where each level ends."""
    lowpasses: list[sparse.csr_array] = []
    forth, back = [], []
    for _ in range(levels):
        lowpasses.append(_lowpass(lowpasses[-1].shape[0] if lowpasses else height, wavelet))
        size = lowpasses[-1].shape[0]
        bins = np.arange(min(size // 2, int(_REACH * sigma)) + 1)[:, None]
        turns = 2 * np.pi * bins * np.arange(size) / size
        shares = np.exp(-0.5 * (bins / sigma) ** 2) * np.where(2 * bins % size, 2, 1) / size
        waves = np.vstack([np.cos(turns), np.sin(turns[1:])])
        weighted = waves * np.vstack([shares, shares[1:]])
        for lowpass in reversed(lowpasses):
            weighted = weighted @ lowpass
            waves = pywt.idwt(waves, None, wavelet, "symmetric")[:, : lowpass.shape[1]]
        forth.append(weighted.astype(np.float32))
        back.append(waves.astype(np.float32))
    return np.vstack(forth), np.vstack(back), np.cumsum([len(each) for each in back])


def _lowpass(size: int, wavelet: str) -> sparse.csr_array:
    """The matrix of the approximation that `pywt.dwt` gives with symmetric borders."""
    taps = np.array(pywt.Wavelet(wavelet).dec_lo)
    sources = np.pad(np.arange(size), len(taps) - 1, "symmetric")
    rows, tap = np.indices(((size + len(taps) - 1) // 2, len(taps))).reshape(2, -1)
    places = rows, sources[2 * rows + len(taps) - tap]
    return sparse.csr_array((taps[tap], places), shape=(rows[-1] + 1, size))


def _detail(rows: np.ndarray, wavelet: str, level: int) -> np.ndarray:
    """The part of each row that lies in the details of one level. The finest is 0."""
    coarse, fine = pywt.dwt(rows, wavelet, "symmetric")
    bands = (_detail(coarse, wavelet, level - 1), None) if level else (None, fine)
    return pywt.idwt(*bands, wavelet, "symmetric")[:, : rows.shape[1]]


def _shift_rows(image: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    turns = np.outer(-shifts, fft.rfftfreq(image.shape[1]))
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(image.dtype)
    phases = np.cos(angles) + 1j * np.sin(angles)
    return fft.irfft(fft.rfft(image) * phases, image.shape[1]).astype(image.dtype)
