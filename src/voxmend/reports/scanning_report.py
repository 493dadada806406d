"""The figures that compare scanning strategies."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from voxmend.reports.plotting import literal, panels
from voxmend.reports.scanning_scores import HEADINGS, best_settings, points_of


class Snapshot(NamedTuple):
    posterior: np.ndarray
    scans: np.ndarray


def curves(results: pd.DataFrame, tuning: pd.DataFrame, move_costs: Sequence[float]) -> Figure:
    """Plot quality against scan time for each move cost, as in the paper's Fig. 4.

    Each dot is a setting, and a line joins the best settings.
    """
    figure, axes = panels(len(HEADINGS) * len(move_costs), len(HEADINGS), (4, 3))
    cells = itertools.product(move_costs, HEADINGS.items())
    for panel, (cost, (metric, heading)) in zip(axes, cells, strict=True):
        for method in results.method.unique():
            points = points_of(results, method, cost)
            best = points[points.index.isin(best_settings(tuning, method, metric, cost))]
            (line,) = panel.plot(best.time, best[metric], label=literal(method))
            panel.scatter(points.time, points[metric], s=12, color=line.get_color())
        panel.set(xlabel=f"time, with a move at {cost:g} pixels", ylabel=heading, xlim=(0, 1.02))
        panel.grid(alpha=0.25)
    axes[0].legend(fontsize="small")
    return figure


def evolution(image: np.ndarray, targets: np.ndarray, course: Sequence[Snapshot]) -> Figure:
    """Show the posterior and the scan counts as a scan proceeds, as in the paper's Fig. 3."""
    steps = np.unique(np.geomspace(1, len(course), 4).round().astype(int) - 1)
    figure = Figure((2.6 * (len(steps) + 1) + 0.6, 5.4), layout="constrained")
    above, below = figure.subplots(2, len(steps) + 1)
    above[0].imshow(image, cmap="gray")
    below[0].imshow(targets, cmap="gray")
    above[0].set_title("slice")
    below[0].set_title("targets")
    most = course[-1].scans.max()
    for step, upper, lower in zip(steps, above[1:], below[1:], strict=True):
        posterior = upper.imshow(course[step].posterior.astype(float), cmap="magma", vmin=0, vmax=1)
        scans = lower.imshow(course[step].scans, vmin=1, vmax=max(2, most))
        upper.set_title(f"after {step} rectangles")
    figure.colorbar(posterior, ax=above, label="posterior", shrink=0.8)
    figure.colorbar(scans, ax=below, label="scans", shrink=0.8)
    for panel in (*above, *below):
        panel.set(xticks=[], yticks=[])
    return figure
