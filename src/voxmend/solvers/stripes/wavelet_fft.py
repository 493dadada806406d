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
"""The side of the centre that is examined first in a large slice, and the damping's reach in σ."""


class WaveletFFT(Destriper):
    """Remove stripes by combined wavelet and Fourier filtering.

    A wavelet transform collects vertical stripes in the vertical detail bands. In these bands,
    whatever is nearly constant down a column is damped. Tilted stripes are first sheared upright.
    It always runs on the CPU.

    Args:
        angle: Degrees from vertical of the stripes, positive when a stripe's lower end lies to the
            right. 90 is horizontal. Detected if None.
        min_score: The stripe score that a slice needs to be treated. Other slices are returned
            unchanged. 0 treats every slice.
        wavelet: The name of a discrete wavelet in PyWavelets. The longest Daubechies wavelet there
            is "db38".
        levels: The number of wavelet levels. Stripes up to about 2 ** levels pixels wide are
            removed.
        sigma: Standard deviation of the Gaussian damping, in frequency bins. A larger value removes
            shorter stripes.

    Example:
        >>> import torch
        >>> from voxmend.solvers import WaveletFFT
        >>> clean = 0.5 + 0.02 * torch.randn(1, 1, 1, 64, 64)
        >>> striped = clean + 0.05 * torch.randn(64)  # Each column has its own offset.
        >>> restored = WaveletFFT(angle=0, wavelet="db4").restore(striped)
        >>> bool((restored - clean).std() < 0.5 * (striped - clean).std())
        True

    References:
        Münch B, Trtik P, Marone F, Stampanoni M (2009). Stripe and ring artifact removal with
        combined wavelet-Fourier filtering. Optics Express 17, 8567–8591. doi:10.1364/OE.17.008567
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
        """Detect stripes. In a large slice the centre is enough, unless the angle is in doubt."""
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
        """Return the stripes of a (Y, X) image, which run at `angle` degrees from vertical."""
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
        """Return the vertical stripes of a (Y, X) image.

        The transform is separable, and the damping affects only a few frequency bins along Y. So
        one matrix product extracts those bins first, and only they are transformed along X.
        """
        to_bins, from_bins, ends = _bins(len(image), self.wavelet, self.levels, self.sigma)
        by_level = np.split((to_bins @ image).astype(image.dtype), ends[:-1])
        details = np.vstack([_detail(rows, self.wavelet, n) for n, rows in enumerate(by_level)])
        return (details.T @ from_bins).T if image.flags.f_contiguous else from_bins.T @ details


@lru_cache(maxsize=4)
def _bins(height: int, wavelet: str, levels: int, sigma: float) -> tuple[np.ndarray, ...]:
    """Return the matrices that take a column to the damped frequency bins of all levels, and back.

    Both have shape (bins, Y). The third result holds the row at which each level ends.
    """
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
    """Return the matrix that gives the approximation of `pywt.dwt` with symmetric borders."""
    taps = np.array(pywt.Wavelet(wavelet).dec_lo)
    sources = np.pad(np.arange(size), len(taps) - 1, "symmetric")
    rows, tap = np.indices(((size + len(taps) - 1) // 2, len(taps))).reshape(2, -1)
    places = rows, sources[2 * rows + len(taps) - tap]
    return sparse.csr_array((taps[tap], places), shape=(rows[-1] + 1, size))


def _detail(rows: np.ndarray, wavelet: str, level: int) -> np.ndarray:
    """Return the part of each row that lies in the details of one level. The finest is 0."""
    coarse, fine = pywt.dwt(rows, wavelet, "symmetric")
    bands = (_detail(coarse, wavelet, level - 1), None) if level else (None, fine)
    return pywt.idwt(*bands, wavelet, "symmetric")[:, : rows.shape[1]]


def _shift_rows(image: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Shift each row cyclically by its own number of pixels, which may be a fraction."""
    turns = np.outer(-shifts, fft.rfftfreq(image.shape[1]))
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(image.dtype)
    phases = np.cos(angles) + 1j * np.sin(angles)
    return fft.irfft(fft.rfft(image) * phases, image.shape[1]).astype(image.dtype)
