"""Bringing clean images to the grey values of their noisy pairs.

A network trained on pairs with different exposures would change the brightness of its results.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from voxmend.data.pairs.likeness import centres, noise_power, spread_slices
from voxmend.data.specimen import Specimen
from voxmend.intensity.samples import sample_of
from voxmend.intensity.storing import stored_as
from voxmend.io.arrays import Array, LazyArray, Region

log = logging.getLogger(__name__)

_BLUR, _LEAST_PIXELS = 3, 64
_NEGLIGIBLE = 0.03
"""Pairs whose contrast and mean differ by less than this share of the contrast are not matched."""
_SIGNIFICANT = 4
"""A difference of more than this many standard errors is not put down to chance."""


class _Fit(NamedTuple):
    """The exposure of a noisy slice relative to its clean slice.

    Attributes:
        gain: The contrast of the noisy slice divided by that of the clean one.
        error: The standard error of `gain`. It is infinite for a blank slice.
        differs: The difference in exposure is large enough to matter, and noise cannot explain it.
    """

    gain: float = 1
    error: float = math.inf
    clean_mean: float = 0
    noisy_mean: float = 0
    differs: bool = False


def exposed_alike(pairs: Sequence[Specimen]) -> list[Specimen]:
    """Return the pairs as they are if their exposures agree, and else with each slice matched."""
    unlike = (each for each in spread_slices(pairs) if _differ(*centres(*each)))
    if not (found := next(unlike, None)):
        return list(pairs)
    pair, fit = found[0], _fit(*centres(*found))
    log.info(
        "%s has a mean of %.4g and its noisy pair %.4g, with %.3g times the contrast. Each clean "
        "image is brought to the grey values of its pair.",
        *(pair.name, fit.clean_mean, fit.noisy_mean, fit.gain),
    )
    return list(map(_matched_by_slice, pairs))


def matched_dtype(pair: Specimen, gain: float) -> np.dtype:
    """Return the dtype for a clean stack whose exposure has been matched to its noisy pair.

    The stack keeps its dtype if possible, since scores take their data range from it. It becomes
    float32 if the two dtypes differ, or if it is dimmed so much that rounding would lose detail.
    """
    own, wanted = (np.dtype(pair.stacks[role].dtype) for role in ("clean", "noisy"))
    return own if own == wanted and gain > 0.5 else np.dtype(np.float32)


def matched_as_a_whole(pair: Specimen) -> Specimen:
    """Return the pair with one gain and one offset applied to its whole clean stack."""
    clean, noisy = (sample_of(pair.stacks[role]).astype(float) for role in ("clean", "noisy"))
    # The noise is all in the dependent variable, so the fit is unbiased.
    line = tuple(np.polyfit(clean, noisy, 1).tolist())
    return replace(
        pair, clean=_Scaled(pair.stacks["clean"], [line] * pair.shape[0], np.dtype(np.float32))
    )


def _differ(clean: np.ndarray, noisy: np.ndarray) -> bool:
    """Return True if the exposures differ, with and without hot pixels, which raise the mean."""
    if not _fit(clean, noisy).differs:
        return False
    finite = noisy[np.isfinite(noisy)]
    excess = noisy - ndimage.median_filter(np.nan_to_num(noisy), 3)
    is_hot = excess > np.ptp(np.percentile(finite, (1, 99)))
    return _fit(np.where(is_hot, np.nan, clean), noisy).differs


def _matched_by_slice(pair: Specimen) -> Specimen:
    """Match the exposure of each clean slice to its noisy slice.

    A slice gets the stack's mean gain unless its own gain differs significantly. The mean gain is
    replaced by 1 unless it differs significantly from 1.
    """
    fits = [_fit(*centres(pair, z)) for z in range(pair.shape[0])]
    known = [fit for fit in fits if math.isfinite(fit.error)]
    weights = [1 / (fit.error**2 + 1e-12) for fit in known]
    usual = float(np.average([fit.gain for fit in known], weights=weights)) if known else 1.0
    if abs(usual - 1) * math.sqrt(sum(weights)) < _SIGNIFICANT:
        usual = 1.0
    lines = []
    for fit in fits:
        gain = fit.gain if abs(fit.gain - usual) > _SIGNIFICANT * fit.error else usual
        lines.append((gain, fit.noisy_mean - gain * fit.clean_mean))
    return replace(pair, clean=_Scaled(pair.stacks["clean"], lines, matched_dtype(pair, usual)))


def _fit(clean: np.ndarray, noisy: np.ndarray) -> _Fit:
    """Estimate the gain and the means between two slices, and test whether they differ.

    The gain is fitted to blurred slices, so that noise and sharpness do not count as contrast.
    """
    is_known = np.isfinite(clean) & np.isfinite(noisy)
    if (count := is_known.sum()) < _LEAST_PIXELS or min(clean.shape) < 3:
        return _Fit()
    means = [float(each[is_known].mean()) for each in (clean, noisy)]
    clean, noisy = (
        np.where(is_known, each - mean, 0) for each, mean in zip((clean, noisy), means, strict=True)
    )
    own, wanted = (ndimage.gaussian_filter(each, _BLUR) for each in (clean, noisy))
    # Subtract the clean image's own noise that survives the blur.
    contrast = own.var() - noise_power(clean, _BLUR)
    if contrast > own.var() / 2:
        gain = float((own * wanted).mean() / contrast)
    elif (shared := (clean * noisy).mean()) > clean.std() * noisy.std() / 2:
        gain, contrast = float(shared / clean.var()), clean.var()  # A very fine texture.
    else:
        gain, contrast = 1, 0
    # Coarse damage, such as stripes, averages out far more slowly than white noise.
    coarse = (wanted - gain * own).std() * math.sqrt(4 * math.pi) * _BLUR
    error = float(max(coarse, (noisy - gain * clean).std()) / math.sqrt(count))
    gain_error = error / math.sqrt(contrast) if contrast else math.inf
    is_scaled = abs(gain - 1) > max(_NEGLIGIBLE, _SIGNIFICANT * gain_error)
    is_moved = abs(means[1] - means[0]) > max(_NEGLIGIBLE * clean.std(), _SIGNIFICANT * error)
    return _Fit(gain, gain_error, means[0], means[1], bool(is_scaled or is_moved))


class _Scaled(LazyArray):
    """A (Z, Y, X) stack with a gain and an offset for each slice."""

    def __init__(self, stack: Array, lines: Sequence[tuple[float, ...]], dtype: np.dtype) -> None:
        super().__init__(stack.shape, dtype)
        self.stack, self.lines = stack, lines

    def read(self, region: Region) -> np.ndarray:
        slices = zip(self.lines[region[0]], self.stack[region], strict=True)
        scaled = np.stack([gain * image + offset for (gain, offset), image in slices])
        return stored_as(scaled, self.dtype)
