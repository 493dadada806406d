"""The scores behind each column of a table, and the paired differences between its rows."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from voxmend.benchmark.statistics import Estimate, paired_difference
from voxmend.reports.table import INPUT_ROW, REFERENCE_ROW, Entry, Table, row_label

UNBOUNDED = (-math.inf, math.inf)
_TITLES = {"ri_psnr": "RI-PSNR", "ms_ssim": "MS-SSIM"}
_COMPARISON = ["dataset", "metric", "method", "baseline", "difference", "low", "high"]


@dataclass(frozen=True)
class Measure:
    """A metric's name, direction and bounds, with its formatting in tables."""

    name: str
    higher_is_better: bool
    bounds: tuple[float, float] = UNBOUNDED
    title: str = ""

    @property
    def label(self) -> str:
        return self.title or _TITLES.get(self.name) or self.name.upper().replace("_", " ")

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
        """Return the difference with its sign chosen so that positive means better."""
        mean, low, high = difference
        return difference if self.higher_is_better else Estimate(-mean, -high, -low)


@dataclass(frozen=True)
class Column:
    """One metric on one dataset.

    Attributes:
        scores: For each row, a (seeds, items) array. A row that failed has only NaN, since a mean
            of the seeds that survived would flatter it.
        specimens: Each item's specimen, if there are several and some have more than one item.
    """

    dataset: str
    measure: Measure
    scores: dict[str, np.ndarray]
    specimens: np.ndarray | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        """The metric's bounds. A bound that the scores exceed is replaced by infinity."""
        values = np.concatenate([each.ravel() for each in self.scores.values()])
        low, high = self.measure.bounds
        slack = 1e-5  # For rounding.
        return (
            -math.inf if (values < low - slack).any() else low,
            math.inf if (values > high + slack).any() else high,
        )

    def difference(self, row: str, others: np.ndarray) -> Estimate:
        low, high = self.bounds
        return paired_difference(self.scores[row], others, self.specimens).within(
            low - high, high - low
        )

    def ranks(self) -> dict[str, int]:
        """Return 1 for the best rows, 2 for the second best, and so on. Failed rows have none."""
        sign = 1 if self.measure.higher_is_better else -1
        means = {
            row: sign * each.mean() for row, each in self.scores.items() if row != REFERENCE_ROW
        }
        return (
            pd.Series(means, dtype=float)
            .dropna()
            .rank(method="dense", ascending=False)
            .astype(int)
            .to_dict()
        )

    def tied_rows(self) -> set[str]:
        """Return the other rows that a paired interval cannot tell from the best."""
        if not (ranks := self.ranks()):
            return set()
        best = self.scores[min(ranks, key=ranks.__getitem__)]
        others = [row for row, rank in ranks.items() if rank > 1]
        return {
            row for row in others if self.measure.advantage(self.difference(row, best)).high >= 0
        }

    def rows_below(self, floor: str | None) -> set[str]:
        """Return the rows, other than the input, whose mean is worse than that of `floor`."""
        ranks = self.ranks()
        lowest = ranks.get(str(floor), math.inf)
        return {row for row, rank in ranks.items() if rank > lowest and row != INPUT_ROW}

    def against(self, baseline: str) -> tuple[str, dict[str, Estimate]]:
        """Return the baseline that is used, and each other row's difference from it.

        If `baseline` did not run on this dataset, the first row takes its place.
        """
        used = baseline if baseline in self.scores else next(iter(self.scores))
        others = (row for row in self.scores if row != used)
        return used, {row: self.difference(row, self.scores[used]) for row in others}


def columns_of(results: pd.DataFrame, measures: Sequence[Measure]) -> list[Column]:
    """Return a Column for each dataset and metric. All rows must list the items in one order."""
    columns = []
    for dataset, part in results.groupby("dataset", sort=False):
        for measure in measures:
            scores = {
                method: _by_seed(own, measure.name)
                for method, own in part.groupby("method", sort=False)
                if (method != REFERENCE_ROW or own[measure.name].notna().any())
                and not (own[measure.name].isna() & (own.remark != "")).any()
            }
            if not scores:
                continue
            # Drop items that no row has a score for, since they lack the truth for this metric. If
            # only some rows have NaN, those rows have failed.
            has_truth = ~np.isnan(np.concatenate(list(scores.values()))).all(axis=0)
            if has_truth.any():
                kept = {method: each[:, has_truth] for method, each in scores.items()}
                names = part.specimen[: len(has_truth)].to_numpy()[has_truth]
                numbers, distinct = pd.factorize(names)
                specimens = numbers if 1 < len(distinct) < len(names) else None
                columns.append(Column(str(dataset), measure, kept, specimens))
    return columns


def _by_seed(rows: pd.DataFrame, metric: str) -> np.ndarray:
    scores = rows[metric].to_numpy(float).reshape(rows.seed.nunique(), -1)
    return np.full_like(scores, np.nan) if (rows.error != "").any() else scores


def unscored(results: pd.DataFrame) -> Iterator[str]:
    """Yield a warning for each dataset on which an analysis could not score some rows."""
    for (dataset, remark), part in results[results.remark != ""].groupby(["dataset", "remark"]):
        rows = ", ".join(map(row_label, part.method.unique()))
        yield f"On {dataset}, {remark} in some items of {rows}. Those rows get no score from it."


def blind_segmenters(columns: Sequence[Column]) -> Iterator[str]:
    """Yield a warning for each dataset on which the damage does not clearly worsen VOI."""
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
