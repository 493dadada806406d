"""`results.csv`: one row per method, dataset, seed and test item."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from voxmend.data.items import Item
from voxmend.errors import check_format_version, reading
from voxmend.reports.scores import Scores
from voxmend.runs.folder import MODEL
from voxmend.training.outcome import outcome

FORMAT_VERSION = 1
ROWS = "rows of results.csv"
"""The key under which a run's record stores the number of rows in `results.csv`."""
_KEYS = ["method", "dataset", "seed", "item"]
_TRAILING = [
    "parameters",
    "voxels",
    "seconds",
    "error",
    "format_version",
    "training_seconds",
    "flops",
    "specimen",
    "remark",
]
NOT_SCORES = [*_KEYS, *_TRAILING]


@dataclass(frozen=True)
class Cell:
    """One method on one dataset with one seed. It has either scores or an error."""

    method: str
    dataset: str
    seed: int
    scores: Scores | None
    error: str = ""
    model: Path | None = None
    traceback: str = ""
    hardware: str = ""
    tuned: tuple[str, ...] = ()

    @property
    def failure(self) -> str:
        return f"{self.method} failed on {self.dataset} with seed {self.seed}: {self.error}"

    @property
    def training_seconds(self) -> float:
        if not (self.model and self.model.name == MODEL):  # Shipped, or a file on its own.
            return math.nan
        return outcome(self.model.parent).get("seconds", math.nan)


def results_frame(
    cells: Sequence[Cell], items: Mapping[str, Sequence[Item]], metrics: Sequence[str]
) -> pd.DataFrame:
    origins = {(key, item.name): item.specimen.origin for key in items for item in items[key]}
    rows = [
        {
            **vars(cell),
            "remark": "",
            **row,
            "specimen": origins.get((cell.dataset, row["item"]), row["item"]),
            "training_seconds": cell.training_seconds,
            "format_version": FORMAT_VERSION,
        }
        for cell in cells
        for row in (
            cell.scores.rows if cell.scores else [{"item": i.name} for i in items[cell.dataset]]
        )
    ]
    frame = pd.DataFrame(rows, columns=[*_KEYS, *metrics, *_TRAILING])
    return frame.astype({"parameters": "Int64", "voxels": "Int64"})


def as_csv(frame: pd.DataFrame) -> str:
    """Return CSV text. Labels that a spreadsheet would run as formulas get a leading apostrophe."""
    safe = frame.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)
    return safe.to_csv(index=False, float_format="%.7g", lineterminator="\n")


def read_results(path: Path, expected_rows: int | None = None) -> pd.DataFrame:
    """Read a `results.csv` with its labels as they were, and refuse one that is not whole."""
    with reading(path, "Give the experiment's command again."):
        labels = dict.fromkeys(("method", "dataset", "item", "setting"), str)
        results = pd.read_csv(path, dtype=labels, keep_default_na=False, na_values=[""])
        cells = [key for key in ("dataset", "method", "setting", "seed") if key in results]
        sizes = results.groupby(cells, dropna=False).size().groupby("dataset").nunique()
        # Without a recorded count, detect truncation by a short last line or a cell with too few
        # items.
        is_whole = len(results) == expected_rows if expected_rows else (sizes == 1).all()
        if not (is_whole and len(results) and results["format_version"].notna().all()):
            raise ValueError("Rows are missing.")
        check_format_version(path, int(results["format_version"].max()), FORMAT_VERSION)
    return results.replace(dict.fromkeys(labels, r"^'(?=[=+\-@\t\r])"), "", regex=True)
