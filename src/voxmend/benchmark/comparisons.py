"""The scores behind each column of a table, and the paired differences between its rows."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from voxmend.benchmark.statistics import Estimate, paired_difference
from voxmend.reports.table import INPUT_ROW, REFERENCE_ROW, Entry, Table, row_label

UNBOUNDED = (-math.inf, math.inf)
_COMPARISON = ["dataset", "metric", "method", "baseline", "difference", "low", "high"]


@dataclass(frozen=True)
class Measure:
    """What a table must know of a metric."""

    name: str
    higher_is_better: bool
    bounds: tuple[float, float] = UNBOUNDED
    title: str = ""

    @property
    def label(self) -> str:
        return self.title or self.name.upper().replace("_", " ")

    @property
    def heading(self) -> str:
        return f"{self.label} {'↑' if self.higher_is_better else '↓'}"

    def text(self, value: float, sign: str = "") -> str:
        decimals = 2 if self.name.endswith("psnr") else 3
        return f"{value:{sign}z.{decimals}f}".replace("inf", "∞")

    def entry(self, difference: Estimate, is_bold: bool = False) -> Entry:
        mean, low, high = (self.text(value, "+") for value in difference)
        if math.isnan(difference.mean):
            return Entry("failed")
        return Entry(mean, "" if math.isnan(difference.low) else f"[{low}, {high}]", is_bold)

    def advantage(self, difference: Estimate) -> Estimate:
        """With the sign that makes better positive."""
        mean, low, high = difference
        return difference if self.higher_is_better else Estimate(-mean, -high, -low)


@dataclass(frozen=True)
class Column:
    """One metric on one dataset.

    Attributes:
        scores: For each row, a (seeds, items) array. A row that failed has only NaN, since a mean
            of the seeds that survived would flatter it.
    """

    dataset: str
    measure: Measure
    scores: dict[str, np.ndarray]

    @property
    def bounds(self) -> tuple[float, float]:
        """The metric's, without one that it declares and does not keep to."""
        values = np.concatenate([each.ravel() for each in self.scores.values()])
        low, high = self.measure.bounds
        slack = 1e-5  # For rounding.
        return (
            -math.inf if (values < low - slack).any() else low,
            math.inf if (values > high + slack).any() else high,
        )

    def difference(self, row: str, others: np.ndarray) -> Estimate:
        low, high = self.bounds
        return paired_difference(self.scores[row], others).within(low - high, high - low)

    def best_rows(self) -> set[str]:
        """That with the best mean, and those that cannot be told from it."""
        sign = 1 if self.measure.higher_is_better else -1
        rivals = {
            row: sign * each.mean() for row, each in self.scores.items() if row != REFERENCE_ROW
        }
        means = {row: mean for row, mean in rivals.items() if not math.isnan(mean)}
        if not means:
            return set()
        best = self.scores[max(means, key=means.__getitem__)]
        return {
            row for row in means if not self.measure.advantage(self.difference(row, best)).high < 0
        }

    def against(self, baseline: str) -> tuple[str, dict[str, Estimate]]:
        """The baseline, or the first row where that did not run, and the others' differences."""
        used = baseline if baseline in self.scores else next(iter(self.scores))
        others = (row for row in self.scores if row != used)
        return used, {row: self.difference(row, self.scores[used]) for row in others}


def columns_of(results: pd.DataFrame, measures: Sequence[Measure]) -> list[Column]:
    """Every row must list the same items in the same order, for each seed."""
    columns = []
    for dataset, part in results.groupby("dataset", sort=False):
        for measure in measures:
            scores = {
                method: _by_seed(rows, measure.name)
                for method, rows in part.groupby("method", sort=False)
                if method != REFERENCE_ROW or rows[measure.name].notna().any()
            }
            # An item may lack what an analysis needs. A NaN of one row alone is that row's fault.
            has_truth = ~np.isnan(np.concatenate(list(scores.values()))).all(axis=0)
            if has_truth.any():
                kept = {method: each[:, has_truth] for method, each in scores.items()}
                columns.append(Column(str(dataset), measure, kept))
    return columns


def _by_seed(rows: pd.DataFrame, metric: str) -> np.ndarray:
    scores = rows[metric].to_numpy(float).reshape(rows.seed.nunique(), -1)
    return np.full_like(scores, np.nan) if (rows.error != "").any() else scores


def blind_segmenters(columns: Sequence[Column]) -> Iterator[str]:
    """A segmenter that copes with the damage can only show what else a method did to the image."""
    for column in columns:
        if (
            column.measure.name == "voi"
            and {INPUT_ROW, REFERENCE_ROW} <= column.scores.keys()
            and column.difference(INPUT_ROW, column.scores[REFERENCE_ROW]).low <= 0
        ):
            yield (
                f"On {column.dataset}, VOI cannot tell the input from the clean images. It can "
                "show harm there, but not how well a method restores."
            )


def comparisons(columns: Sequence[Column], baseline: str) -> pd.DataFrame:
    records = []
    for column in columns:
        used, differences = column.against(baseline)
        keys = column.dataset, column.measure.name
        records += [(*keys, row, used, *each) for row, each in differences.items()]
    return pd.DataFrame(records, columns=_COMPARISON)


def differences_table(
    columns: Sequence[Column], baseline: str, order: Iterable[str]
) -> Table | None:
    entries: dict[tuple[str, str], Mapping[str, Entry]] = {}
    notes = ["Each row minus the baseline, with its paired 95% interval. Bold rows are better."]
    for column in columns:
        (used, differences), measure = column.against(baseline), column.measure
        entries[column.dataset, measure.heading] = {
            row: measure.entry(each, measure.advantage(each).low > 0)
            for row, each in differences.items()
        }
        if used != baseline:
            notes.append(f"On {column.dataset} the baseline is {row_label(used)}.")
    rows = [row for row in order if any(row in column for column in entries.values())]
    title = f"Differences from {row_label(baseline)}"
    return Table.of(title, entries, rows, list(dict.fromkeys(notes))) if rows else None
