"""`voxmend report`: one table and its plots from the runs of a sweep."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from natsort import natsorted

from voxmend.errors import VoxmendError
from voxmend.reports.outputs import FIGURES, REPORT, Outcome, write_outputs
from voxmend.reports.page import render_report
from voxmend.reports.plotting import drawn, literal, panels
from voxmend.reports.results import FORMAT_VERSION, as_csv
from voxmend.reports.sweep_runs import Run, differences, runs_in, scored_on, versions
from voxmend.reports.table import Entry, Table
from voxmend.reports.typesetting import latex, markdown
from voxmend.runs import Work
from voxmend.runs.folder import claimed
from voxmend.runs.records import curves

log = logging.getLogger(__name__)

_OUTPUTS = ("results.csv", "table.md", "table.tex", REPORT, FIGURES)
_COSTS = ("seconds", "steps taken")
_HIGHER_IS_BETTER = ("psnr", "ssim", "accuracy", "correlation", "f1", "precision", "recall")


def report_sweep(folder: Path) -> Outcome:
    """Write a sweep's table and plots into the subfolder `report`."""
    runs = runs_in(folder)
    if not (finished := [run for run in runs if run.scores]):
        raise VoxmendError(f"{folder} holds no finished run. Give the run_dir of a sweep.")
    varied, (made_with, cautions) = (
        differences([run.settings for run in finished]),
        versions(finished),
    )
    settings = pd.concat([varied, made_with], axis=1)
    scores = pd.DataFrame([run.scores for run in finished])
    labels = pd.Series([_label(row) for _, row in settings.iterrows()])
    notes = [
        "Means ± standard deviations over seeds. Trainings are scored by their last validation.",
        f"{len(finished)} runs in {folder}.",
    ]
    if len(runs) > len(finished):
        notes.append(
            f"{len(runs) - len(finished)} runs are unfinished or were pruned, and are left out."
        )
    images = pd.Series(map(scored_on, finished))
    table = replace(_table(scores, labels, images, folder.resolve().name, notes), warnings=cautions)
    for caution in cautions:
        log.warning("%s", caution)
    pictures = {}
    if not varied.columns.empty:
        pictures["settings"] = drawn(lambda: _against_settings(varied, made_with, scores))
    if logged := _logged(finished, labels, scores.columns[0]):
        pictures["curves"] = drawn(lambda: _curves(logged, scores.columns[0]))
    runs_column = {
        "seed": [run.seed for run in finished],
        "folder": [str(run.folder.relative_to(folder)) for run in finished],
    }
    results = pd.concat([settings, scores], axis=1).assign(
        **runs_column, format_version=FORMAT_VERSION
    )
    with claimed(target := folder / "report", Work({"report": "sweep"}), _OUTPUTS):
        texts = {
            "results.csv": as_csv(results),
            "table.md": markdown(table),
            "table.tex": latex(table),
            REPORT: render_report(table, [], {}, pictures),
        }
        write_outputs(target, texts, pictures)
    return Outcome(table, target / REPORT)


def _label(settings: pd.Series) -> str:
    named = (
        f"{key}={value.rpartition('.')[2] if value.startswith('voxmend.') else value}"
        for key, value in settings.items()
        if value
    )
    return " ".join(named) or "all runs"


def _table(
    scores: pd.DataFrame, labels: pd.Series, images: pd.Series, title: str, notes: list[str]
) -> Table:
    """Build the table. Rows are ranked only against rows scored on the same `images`."""
    rows: dict[str, list[Entry]] = {}
    headings, sets = {}, [part for _, part in scores.groupby(images, sort=False)]
    sets = natsorted(sets, key=lambda part: natsorted(labels[part.index])[0])
    for number, part in enumerate(sets, start=1):
        ranked = _ranked(part, labels)
        ranked = {f"{k} ({number})" if k in rows else k: each for k, each in ranked.items()}
        if len(sets) > 1:
            headings[next(iter(ranked))] = f"Scored on set {number} of the images"
        rows |= ranked
    if headings:
        notes = [f"{notes[0]} Scores on different images cannot be compared.", *notes[1:]]
    columns = [("", heading) for heading in (*map(_heading, scores), "seeds")]
    return Table(title, columns, rows, notes, groups=headings, corner="Settings")


def _ranked(scores: pd.DataFrame, labels: pd.Series) -> dict[str, list[Entry]]:
    groups = dict(list(scores.groupby(labels, sort=False)))
    rows: dict[str, list[Entry]] = {label: [] for label in natsorted(groups)}
    for metric in scores:
        means = {
            label: (part[metric].mean(skipna=False), part[metric].std(skipna=False))
            for label, part in groups.items()
        }
        choose = max if metric.endswith(_HIGHER_IS_BETTER) else min
        best = choose((mean for mean, _ in means.values() if not math.isnan(mean)), default=None)
        digits = 0 if metric in _COSTS else 2 if metric.endswith("psnr") else 4
        for label, (mean, spread) in means.items():
            text, interval = (
                "" if math.isnan(each) else f"{each:.{digits}f}" for each in (mean, spread)
            )
            is_best = bool(mean == best) and metric not in _COSTS and len(groups) > 1
            rows[label].append(Entry(text or "–", interval and f"± {interval}", is_best))
    for label, part in groups.items():
        rows[label].append(Entry(str(len(part))))
    return rows


def _heading(metric: str) -> str:
    if metric in _COSTS:
        return metric
    return f"{metric} {'↑' if metric.endswith(_HIGHER_IS_BETTER) else '↓'}"


def _against_settings(
    settings: pd.DataFrame, made_with: pd.DataFrame, scores: pd.DataFrame
) -> Figure:
    """Plot the first score against each setting: a dot for each run, and a line through means.

    Each version of the code and the data has a line and a colour of its own.
    """
    figure, axes = panels(len(settings.columns))
    metric, names = scores.columns[0], [_label(row) for _, row in made_with.iterrows()]
    for key, panel in zip(settings, axes, strict=True):
        numbers = pd.to_numeric(settings[key], errors="coerce")
        values = numbers if numbers.notna().all() else settings[key].map(literal)
        for version, part in scores[metric].groupby(names):
            panel.plot(part.groupby(values).mean(), color="grey", linewidth=1)
            panel.scatter(values[part.index], part, s=14, zorder=2, label=literal(version))
        if not made_with.columns.empty:
            panel.legend(fontsize="small")
        panel.set(xlabel=literal(key), ylabel=literal(metric))
        if values is numbers and 0 < 8 * numbers.min() < numbers.max():
            panel.set_xscale("log")
    return figure


def _logged(runs: Sequence[Run], labels: pd.Series, metric: str) -> dict[str, list[pd.Series]]:
    logged: dict[str, list[pd.Series]] = {}
    for run, label in zip(runs, labels, strict=True):
        if metric in (values := curves(run.folder)):
            logged.setdefault(label, []).append(values[metric].dropna())
    return logged


def _curves(logged: dict[str, list[pd.Series]], metric: str) -> Figure:
    figure, (panel,) = panels(1)
    for label in natsorted(logged):
        panel.plot(pd.concat(logged[label], axis=1).mean(axis=1), marker=".", label=literal(label))
    panel.set(xlabel="step", ylabel=literal(metric))
    if len(logged) <= 10:  # As many as there are colours.
        panel.legend(fontsize="small")
    return figure
