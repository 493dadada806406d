"""`results.csv`: one row per method, dataset, seed and test item."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from voxmend.data.items import Item
from voxmend.reports.scores import Scores
from voxmend.training.outcome import outcome

FORMAT_VERSION = 1
_KEYS = ["method", "dataset", "seed", "item"]
_TRAILING = [
    "parameters",
    "voxels",
    "seconds",
    "error",
    "format_version",
    "training_seconds",
    "flops",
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

    @property
    def failure(self) -> str:
        return f"{self.method} failed on {self.dataset} with seed {self.seed}: {self.error}"

    @property
    def training_seconds(self) -> float:
        return outcome(self.model.parent).get("seconds", math.nan) if self.model else math.nan


def results_frame(
    cells: Sequence[Cell], items: Mapping[str, Sequence[Item]], metrics: Sequence[str]
) -> pd.DataFrame:
    rows = [
        {
            **vars(cell),
            **row,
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
    """A leading apostrophe keeps a spreadsheet from running a label as a formula."""
    safe = frame.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)
    return safe.to_csv(index=False, float_format="%.7g", lineterminator="\n")
