"""The spectra of an image's flattest blocks, at each brightness."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

SIDE = 8
LAGS = SIDE - 1
COSINES = fft.dct(np.eye(SIDE), norm="ortho", axis=0)

_MOST_BLOCKS, _FEWEST_IN_A_BIN, _FLATTEST, _OUTLIER = 16000, 120, 0.3, 5
_QUANTILES = (0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99)
_ORDER = np.add.outer(np.arange(SIDE), np.arange(SIDE))


@dataclass(frozen=True)
class Spectra:
    """
    Attributes:
        levels: The rising brightnesses of some bins.
        shares: The share of the image in each.
        powers: (bins, 7, 7) mean squares of cosine coefficients. Those that are constant along
            either axis are left out, since stripes lie there.
        values: A sample of the image's, with its largest.
    """

    levels: np.ndarray
    shares: np.ndarray
    powers: np.ndarray
    values: np.ndarray

    @property
    def knots(self) -> np.ndarray:
        """The levels, and then the brightest value."""
        return np.append(self.levels, self.values.max())

    def less(self, other: "Spectra") -> "Spectra":
        """Without the other's mean power, though never less than a fifth of its own."""
        rest = self.powers - np.average(other.powers, axis=0, weights=other.shares)
        return replace(self, powers=np.maximum(rest, self.powers / 5))


def flat_spectra(images: np.ndarray) -> Spectra | None:
    """Of (K, Y, X) images. `None` if they are too small, blank or drawn."""
    if min(images.shape[1:]) < SIDE:
        return None
    stride = max(2, math.ceil(math.sqrt(images.size / _MOST_BLOCKS)))
    windows = sliding_window_view(images, (SIDE, SIDE), axis=(1, 2))[:, ::stride, ::stride]
    blocks = windows.reshape(-1, SIDE, SIDE).astype(float)
    blocks = blocks[np.isfinite(blocks).all((1, 2))]
    is_blank = np.ptp(blocks, axis=(1, 2)) == 0
    # Padding and saturation say nothing of the noise elsewhere. A drawing or a mask has none.
    is_drawn = 2 * is_blank.sum() > len(blocks) and np.ptp(blocks[is_blank]) > 0
    if is_drawn or not len(blocks := blocks[~is_blank]):
        return None
    means = blocks.mean((1, 2))
    powers = (COSINES @ (blocks - means[:, None, None]) @ COSINES.T) ** 2
    bins = _bins(np.argsort(means, kind="stable"))
    return Spectra(
        np.array([means[each].mean() for each in bins]),
        np.array([len(each) / len(blocks) for each in bins]),
        np.stack([_of_the_flattest(powers[each])[1:, 1:] for each in bins]),
        np.append(blocks.ravel()[::7], blocks.max()),
    )


def _bins(ranked: np.ndarray) -> list[np.ndarray]:
    edges = [0]
    for edge in (round(quantile * len(ranked)) for quantile in _QUANTILES):
        if min(edge - edges[-1], len(ranked) - edge) >= _FEWEST_IN_A_BIN:
            edges.append(edge)
    return [ranked[start:stop] for start, stop in pairwise([*edges, len(ranked)])]


def _of_the_flattest(powers: np.ndarray) -> np.ndarray:
    """Even coefficients choose the blocks in which odd ones are measured, and the reverse.

    In noise the two are independent however it is correlated, so the choice does not favour
    blocks whose noise happens to be weak.
    """
    spectrum = np.zeros((SIDE, SIDE))
    count = max(math.ceil(_FLATTEST * len(powers)), min(len(powers), 16))
    for parity in (0, 1):
        judges = parity == _ORDER % 2
        flattest = powers[np.argsort(powers[:, judges & (_ORDER <= 5)].sum(1))[:count]]
        measured = flattest[:, ~judges]
        totals = flattest[:, ~judges & (_ORDER > 2)].sum(1)  # A hot pixel or a speck stands out.
        spectrum[~judges] = measured[totals <= _OUTLIER * np.quantile(totals, 0.75)].mean(0)
    return spectrum
