"""A slice's profile and spectra, before and after, and what a step did to each slice."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from voxmend.inference.report.pairs import Part
from voxmend.pages import address

_BEFORE, _AFTER, _REMOVED = "#e08214", "#2166ac", "#777777"
_SPECTRUM_SIDE, _RINGS = 1024, 64


def plots(part: Part, angle: float | None) -> str:
    """Plot a slice's profile and spectra as a data URL. `angle` is the stripe angle, if any."""
    finite = np.isfinite(part.before)
    part = Part(
        np.where(finite, part.before, part.before[finite].mean() if finite.any() else 0),
        part.removed,
    )
    figure = Figure((13, 5.6))
    grid = figure.add_gridspec(
        2,
        4,
        left=0.06,
        right=0.99,
        top=0.94,
        bottom=0.09,
        hspace=0.5,
        wspace=0.3,
        height_ratios=(2, 3),
    )
    _profile(figure.add_subplot(grid[0, :]), part, angle or 0)
    top, left = (max(0, size - _SPECTRUM_SIDE) // 2 for size in part.before.shape)
    centre = slice(top, top + _SPECTRUM_SIDE), slice(left, left + _SPECTRUM_SIDE)
    powers = {name: _power(getattr(part, name)[centre]) for name in ("before", "after", "removed")}
    low, high = np.percentile(np.log10(powers["before"]), (2, 99.9))
    for index, (name, power) in enumerate(powers.items()):
        axes = figure.add_subplot(
            grid[1, index], title=f"Spectrum {name}", xlabel="cycles per pixel"
        )
        extent = (-0.5, 0.5, 0.5, -0.5)
        axes.imshow(np.log10(power), "magma", vmin=low, vmax=high, extent=extent)
        axes.set(xticks=(-0.5, 0, 0.5), yticks=(-0.5, 0, 0.5))
    _rings(figure.add_subplot(grid[1, 3]), powers)
    return _data_url(figure)


def per_slice_plot(quantities: Mapping[str, Sequence[float]]) -> str:
    """Plot each quantity along Z, and return the picture as a data URL."""
    figure = Figure((13, 0.6 + 1.5 * len(quantities)), layout="constrained")
    rows = figure.subplots(len(quantities), sharex=True, squeeze=False)[:, 0]
    for axes, (name, values) in zip(rows, quantities.items(), strict=True):
        axes.plot(values, color=_AFTER, linewidth=1, marker="." if len(values) < 200 else "")
        axes.set_title(name[:1].upper() + name[1:], parse_math=False)
        axes.set_xmargin(0.005)
    rows[-1].set_xlabel("slice")
    return _data_url(figure)


def _data_url(figure: Figure) -> str:
    figure.savefig(encoded := io.BytesIO(), format="png", dpi=100, metadata={"Software": None})
    return address(encoded.getvalue())


def _profile(axes: Any, part: Part, angle: float) -> None:
    is_lying = abs(angle) > 45
    lean = math.radians(math.copysign(90, angle) - angle if is_lying else angle)
    height, width = part.before.T.shape if is_lying else part.before.shape
    rows, columns = np.ogrid[:height, :width]
    lines = np.rint(columns - math.tan(lean) * (rows - rows.mean())).astype(int)
    is_inside = (lines >= 0) & (lines < width)
    counts = np.bincount(lines[is_inside]).clip(1)
    for name, colour in ("before", _BEFORE), ("after", _AFTER):
        image = getattr(part, name).T if is_lying else getattr(part, name)
        means = np.bincount(lines[is_inside], image[is_inside]) / counts
        axes.plot(means, color=colour, linewidth=1, label=name)
    way = f"lines at {angle:z.1f}°" if abs(lean) > 0.002 else "rows" if is_lying else "columns"
    axes.set(title=f"Means along {way}", xlabel="pixels", ylabel="grey value", xmargin=0)
    axes.legend(ncols=2, frameon=False, loc="lower right", bbox_to_anchor=(1, 0.97))


def _power(image: np.ndarray) -> np.ndarray:
    """Return the power spectrum. A Hann window keeps the edges from looking like stripes."""
    rows, columns = (np.hanning(size + 2)[1:-1] for size in image.shape)
    window = np.outer(rows, columns)
    centred = (image - np.average(image, weights=window)) * window
    power = np.abs(fft.fftshift(fft.fft2(centred))) ** 2 / np.sum(window**2)
    return power + (1e-12 * power.mean() or 1e-30)


def _rings(axes: Any, powers: dict[str, np.ndarray]) -> None:
    rows, columns = (fft.fftshift(fft.fftfreq(size)) for size in powers["before"].shape)
    rings = (2 * _RINGS * np.hypot(rows[:, None], columns)).astype(int).ravel()
    counts = np.bincount(rings)[:_RINGS]
    frequencies = (np.flatnonzero(counts) + 0.5) / (2 * _RINGS)
    for (name, power), colour in zip(powers.items(), (_BEFORE, _AFTER, _REMOVED), strict=True):
        if name != "removed" or np.ptp(power):
            sums = np.bincount(rings, power.ravel())[:_RINGS]
            decibels = 10 * np.log10(sums[counts > 0] / counts[counts > 0])
            axes.plot(frequencies, decibels, color=colour, linewidth=1.2, label=name)
    axes.set(title="Power by frequency", xlabel="cycles per pixel", ylabel="dB", xlim=(0, 0.5))
    axes.legend(frameon=False)
