"""Plots for an experiment's report. Each is a `_target_` under the experiment's `figures`."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from voxmend.config import build, locate
from voxmend.data.items import Item
from voxmend.errors import VoxmendError, unknown
from voxmend.reports.plotting import COLUMN_INCHES, Drawing, drawn, literal, panels
from voxmend.reports.results import NOT_SCORES, Cell
from voxmend.reports.scores import views_of
from voxmend.reports.table import INPUT_ROW, REFERENCE_ROW, row_label
from voxmend.runs.records import curves


@dataclass(frozen=True)
class Findings:
    """The results of an experiment, which each figure gets as its input.

    Attributes:
        items: The test items, by dataset.
        left_out: The rows that the experiment has, and that were not run.
        result: Returns the result of a row on a dataset for one item, with the first seed.
    """

    cells: list[Cell]
    results: pd.DataFrame
    items: Mapping[str, Sequence[Item]]
    left_out: frozenset[str]
    result: Callable[[str, str, Item], np.ndarray]

    def finished(self, dataset: str) -> list[Cell]:
        """Return the cells of a dataset that have scores, for the first seed."""
        wanted = (dataset, self.cells[0].seed)
        return [cell for cell in self.cells if cell.scores and (cell.dataset, cell.seed) == wanted]


def figure_maker(node: Mapping[str, Any]) -> Callable[[Findings], Drawing]:
    """Build a figure from its config. Any figure may have a `caption`, and `columns` of 1 or 2."""
    own = {key: value for key, value in node.items() if key != "caption"}
    if (columns := own.get("columns")) not in (None, *COLUMN_INCHES):
        raise VoxmendError(f"A figure is 1 or 2 columns wide, not {columns}.")
    if "_target_" in own and "columns" not in inspect.signature(locate(own["_target_"])).parameters:
        own.pop("columns", None)
    draw = build(own)
    return lambda findings: drawn(lambda: draw(findings), columns, node.get("caption", ""))


def draw_figures(
    wanted: Mapping[str, Any], findings: Findings
) -> tuple[dict[str, Drawing], dict[str, str]]:
    """Return the figures by name, and for each that failed, a message with its traceback."""
    drawings, failures = {}, {}
    for name, node in wanted.items():
        try:
            if node:
                drawings[name] = figure_maker(node)(findings)
        except Exception as error:  # A failed figure must not prevent the table from being written.
            reason = str(error) if isinstance(error, VoxmendError) else repr(error)
            failures[f"The figure {name} failed: {reason}"] = traceback.format_exc()
    return drawings, failures


def _by_dataset(findings: Findings, **layout: Any) -> tuple[Figure, Iterator[tuple[str, Any]]]:
    datasets = findings.items
    figure, axes = panels(len(datasets), **layout)
    for dataset, panel in zip(datasets, axes, strict=True):
        panel.set_title(literal(dataset))
        panel.grid(alpha=0.25)
    return figure, zip(datasets, axes, strict=True)


@dataclass(frozen=True)
class LearningCurves:
    """Plot a logged value against the training step, with one line for each training.

    List it under an experiment's `figures`.

    Attributes:
        value: Name of the logged value, such as "val/psnr" or "train/loss".
        rows: The rows whose trainings are drawn. All if empty.
    """

    value: str = "val/psnr"
    rows: Sequence[str] = ()

    def __call__(self, findings: Findings) -> Figure:
        figure, (panel,) = panels(1)
        trained: dict[Path, Cell] = {}
        for cell in findings.cells:
            if cell.model and cell.method in (self.rows or [cell.method]):
                trained.setdefault(cell.model, cell)
        is_one_each = len(trained) == len({cell.method for cell in trained.values()})
        for model, cell in trained.items():
            label = cell.method if is_one_each else f"{cell.method}, {cell.dataset}, {cell.seed}"
            if self.value in (logged := curves(model.parent)):
                panel.plot(logged[self.value].dropna(), marker=".", label=literal(label))
        panel.set(xlabel="step", ylabel=literal(self.value))
        panel.grid(alpha=0.25)
        if panel.lines:
            panel.legend(fontsize="small")
        return figure


@dataclass(frozen=True)
class Trend:
    """Plot a metric's mean against a setting that differs between rows, for each dataset.

    List it under an experiment's `figures`.

    Attributes:
        setting: Label of the X axis.
        lines: For each line's label, its rows with their values of the setting, as in `{"DnCNN":
            {"shallow": 5, "deep": 17}}`. Rows that the experiment's `only` leaves out are not
            drawn.
        metric: The metric on the Y axis, as named in `results.csv`.
        logarithmic: Use a logarithmic X axis.
    """

    setting: str
    lines: Mapping[str, Mapping[str, float]]
    metric: str = "psnr"
    logarithmic: bool = False

    def __call__(self, findings: Findings) -> Figure:
        means = findings.results.groupby(["dataset", "method"])[self.metric].mean()
        left_out = findings.left_out
        lines = {
            name: kept
            for name, rows in self.lines.items()
            if (kept := {row: value for row, value in rows.items() if row not in left_out})
        }
        figure, by_dataset = _by_dataset(findings)
        for dataset, panel in by_dataset:
            for name, rows in lines.items():
                for row in rows.keys() - set(means[dataset].index):
                    raise unknown("row", row, means[dataset].index)
                scores = means[dataset][list(rows)]
                panel.plot(list(rows.values()), scores, marker="o", label=literal(name))
            panel.set(xlabel=literal(self.setting), ylabel=literal(self.metric.upper()))
            panel.set_xscale("log" if self.logarithmic else "linear")
            if panel.lines:
                panel.legend(fontsize="small")
        return figure


@dataclass(frozen=True)
class QualityAgainstTime:
    """Plot each row's mean score against its time to restore a million voxels, for each dataset.

    List it under an experiment's `figures`. A dashed line shows the score of the input. Rows with
    another tool's results have no time, and are not drawn.

    Attributes:
        metric: The metric on the Y axis, as named in `results.csv`. By default the first.
    """

    metric: str | None = None

    def __call__(self, findings: Findings) -> Figure:
        results = findings.results.query("error == ''")
        metrics = results.columns.difference(NOT_SCORES, sort=False)
        if (metric := self.metric or metrics[0]) not in metrics:
            raise unknown("metric", metric, metrics)
        results = results[results.seconds.notna()]  # Another tool's results have no time.
        rows = results.method[~results.method.isin([INPUT_ROW, REFERENCE_ROW])].unique()
        # A row has one colour and one shape in all the panels.
        styles = {
            row: {"color": f"C{n}", "marker": "os^Dv"[n // 10 % 5], "linestyle": ""}
            for n, row in enumerate(rows)
        }
        height = max(3.6, 0.8 + len(rows) / 5)  # The legend has a line for each row.
        figure, by_dataset = _by_dataset(findings, columns=2, size=(6, height))
        for dataset, panel in by_dataset:
            for row, part in results[results.dataset == dataset].groupby("method", sort=False):
                if not np.isfinite(score := part[metric].mean()):
                    continue
                if row in styles:
                    seconds = 1e6 * part.seconds.sum() / part.voxels.sum()
                    panel.plot(seconds, score, label=literal(row), **styles[row])
                elif row == INPUT_ROW:
                    panel.axhline(score, color="grey", linestyle="--", linewidth=1, label="input")
            panel.set(xlabel="seconds for a million voxels", ylabel=literal(metric.upper()))
            if panel.lines:
                panel.set_xscale("log")
                left, right = panel.get_xlim()
                panel.set_xlim(left / 2, right * 2)  # So that a tick falls within.
                panel.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
                panel.xaxis.set_major_formatter("{x:g}")
                panel.minorticks_off()
                panel.legend(
                    fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False
                )
        return figure


@dataclass(frozen=True)
class Profiles:
    """Plot the grey values along one line of pixels, for the truth and for each row's result.

    List it under an experiment's `figures`. The line runs along X through the centre of each
    dataset's first test item.

    Attributes:
        skip: Rows of the experiment that are not drawn. By default that is the input.
    """

    skip: tuple[str, ...] = ("identity",)

    def __call__(self, findings: Findings) -> Figure:
        figure, by_dataset = _by_dataset(findings)
        for dataset, panel in by_dataset:
            item = findings.items[dataset][0]
            images = {"truth": views_of(item.truth, item)[0]}
            for cell in findings.finished(dataset):
                if cell.scores and cell.scores.pictures and cell.method not in self.skip:
                    images[row_label(cell.method)] = cell.scores.pictures[0][0]
            for name, image in images.items():
                style = {"color": "black", "linestyle": ":"} if name == "truth" else {}
                grey = item.scale.low + item.scale.span * image[len(image) // 2]
                panel.plot(grey, label=literal(name), linewidth=1, **style)
            panel.set(xlabel="column", ylabel="grey value")
            panel.legend(fontsize="small")
        return figure
