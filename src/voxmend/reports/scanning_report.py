"""The scores and the figures that compare scanning strategies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from voxmend.reports.plotting import literal, panels

HEADINGS = {"psnr": "PSNR on targets", "tpr": "TPR"}


class Snapshot(NamedTuple):
    posterior: np.ndarray
    scans: np.ndarray


def _points(results: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each method, the mean of each of its settings, quickest first."""
    means = results.groupby(["method", "setting"], sort=False)[["time", *HEADINGS]].mean()
    return {method: means.loc[method].sort_values("time") for method in results.method.unique()}


def _front(points: pd.DataFrame, metric: str) -> pd.DataFrame:
    """The settings that no quicker one beats."""
    return points[points[metric] >= points[metric].cummax()]


def at_time(results: pd.DataFrame, time: float, metric: str) -> dict[str, np.ndarray]:
    """For each method that reaches this time, its (seeds, items) scores there.

    They are interpolated between the two best settings whose mean times lie on either side.
    """
    reached = {}
    for method, points in _points(results).items():
        front = _front(points, metric)
        if front.time.min() - 1e-9 <= time <= points.time.max() + 1e-9:
            own = results[results.method == method]
            scores = np.array([own[metric][own.setting == each] for each in front.index])
            shares = np.array([np.interp(time, front.time, each) for each in np.eye(len(front))])
            mixed = shares[shares > 0] @ scores[shares > 0]
            reached[method] = mixed.reshape(own.seed.nunique(), -1)
    return reached


def curves(results: pd.DataFrame) -> Figure:
    """The paper's Fig. 4. A dot is a setting, and a line joins a method's best."""
    figure, axes = panels(len(HEADINGS))
    for panel, (metric, heading) in zip(axes, HEADINGS.items(), strict=True):
        for method, points in _points(results).items():
            front = _front(points, metric)
            (line,) = panel.plot(front.time, front[metric], label=literal(method))
            panel.scatter(points.time, points[metric], s=12, color=line.get_color())
        panel.set(xlabel="scanning time", ylabel=heading, xlim=(0, 1.02))
        panel.grid(alpha=0.25)
    axes[0].legend(fontsize="small")
    return figure


def evolution(image: np.ndarray, targets: np.ndarray, course: Sequence[Snapshot]) -> Figure:
    """The paper's Fig. 3: the posterior above the scan counts, from first rectangle to last."""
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
