"""A figure that compares the noise that DADn generates with the real noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import signal
from torch import Tensor

from voxmend.reports.dadn.swaps import swap_of
from voxmend.reports.figures import Findings
from voxmend.reports.plotting import literal, panels
from voxmend.training.recipes.source_domain import saturated

_LABELS = (
    ("brightness", "mean shift"),
    ("brightness", "strength"),
    ("cycles a pixel along X", "amplitude"),
    ("cycles a pixel along Y", "amplitude"),
)
_BINS = 12


@dataclass(frozen=True)
class MadePairs:
    """Plot the noise that a trained DADn generates against the real noise of the test items.

    List it under an experiment's `figures`. Each dataset gets four panels: the noise's mean and its
    standard deviation against brightness, and its spectra along X and along Y.

    Attributes:
        rows: Rows of the experiment that train DADn. Rows that were not run are not drawn.
        patches: Number of patches from which the curves are measured.
        side: Height and width of a patch, in pixels.
    """

    rows: Sequence[str] = ("dadn",)
    patches: int = 200
    side: int = 32

    def __call__(self, findings: Findings) -> Figure:
        figure, axes = panels(len(_LABELS) * len(findings.items), len(_LABELS), size=(3.2, 3))
        rows = [row for row in self.rows if row not in findings.left_out]
        for index, (dataset, items) in enumerate(findings.items.items()):
            own, scale = axes[len(_LABELS) * index :][: len(_LABELS)], items[0].scale
            swaps = [swap_of(findings, row, dataset, self.patches, self.side) for row in rows]
            lines: list[tuple[Tensor, Tensor, dict[str, Any]]] = [
                (swap.clean, saturated(swap.target.pseudo, swap.target.images), {"label": label})
                for swap, label in zip(swaps, map(literal, rows), strict=True)
            ]
            real = {"label": "real", "color": "black", "linestyle": ":"}
            lines += [(swap.truth, swap.target.images, real) for swap in swaps[:1]]
            for *pair, style in lines:
                curves = noise_curves(*(scale.low + scale.span * each.numpy() for each in pair))
                for panel, curve in zip(own, curves, strict=True):
                    panel.plot(*curve, **style)
            for panel, (across, up) in zip(own, _LABELS, strict=True):
                panel.set(title=literal(dataset), xlabel=across, ylabel=f"{up}, grey values")
                panel.grid(alpha=0.25)
            for panel in own[1:]:
                panel.set_ylim(0, 1.1 * panel.get_ylim()[1])
        if rows:
            axes[0].legend(fontsize="small")
        return figure


def noise_curves(clean: np.ndarray, noisy: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the (x, y) curves of `_LABELS`. The spectrum of white noise is flat at its σ."""
    noise, groups = noisy - clean, np.array_split(clean.argsort(axis=None), _BINS)
    levels, means, spreads = np.transpose(
        [(clean.flat[at].mean(), noise.flat[at].mean(), noise.flat[at].std()) for at in groups]
    )
    grain = noise - np.interp(clean, levels, means)
    curves = [(levels, means), (levels, spreads)]
    for lines in (grain, grain.swapaxes(-1, -2)):
        frequencies, powers = signal.periodogram(lines, detrend=False, return_onesided=False)
        half = frequencies >= 0
        curves.append((frequencies[half], np.sqrt(powers.reshape(-1, len(half)).mean(0)[half])))
    return curves
