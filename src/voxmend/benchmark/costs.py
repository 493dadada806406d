"""The columns that say what each row costs."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from voxmend.benchmark.tuning import TunedGrid
from voxmend.reports.table import INPUT_ROW, REFERENCE_ROW, Columns, Entry

_FAR_SMALLER = 0.5


def undersized(results: pd.DataFrame, published: Mapping[str, int]) -> dict[str, int]:
    """Return the papers' parameter counts for rows whose networks are under half that size."""
    sizes = results.groupby("method").parameters.min().dropna()
    return {row: n for row, n in published.items() if sizes.get(row, n) < _FAR_SMALLER * n}


def costs(results: pd.DataFrame, searches: Sequence[TunedGrid]) -> Columns:
    done = dict(list(results[results.error == ""].groupby("method", sort=False)))
    done = {row: part for row, part in done.items() if row not in (INPUT_ROW, REFERENCE_ROW)}
    # Rows with another tool's results have no time.
    done = {row: part for row, part in done.items() if part.seconds.notna().all()}
    work = {row: part.flops.sum() / part.voxels.sum() / 1e3 for row, part in done.items()}
    trained = {row: part.training_seconds.mean() for row, part in done.items()}
    trials = {each.row: len(each.scores) for each in searches}
    columns = {
        "Parameters": {row: Entry(_span(part.parameters)) for row, part in done.items()},
        "kFLOP/voxel": {
            row: Entry(f"{kilo:,.{int(kilo < 100)}f}") for row, kilo in work.items() if kilo
        },
        "Training s": {row: Entry(f"{s:.0f}") for row, s in trained.items() if s >= 0},
        "Trials": {row: Entry(str(count)) for row, count in trials.items()},
        "Mvoxel/s": {
            row: Entry(f"{part.voxels.sum() / part.seconds.sum() / 1e6:.3g}")
            for row, part in done.items()
        },
    }
    return {("", heading): entries for heading, entries in columns.items() if entries}


def _span(counts: Iterable[int]) -> str:
    """Format a parameter count, or a range if a row's network differs between datasets."""
    return "–".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
