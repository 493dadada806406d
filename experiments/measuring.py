"""What the benchmark scripts beside this file share."""

import multiprocessing
import os
import resource
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

SCORES_VARIABLE = "VOXMEND_SCORES_FILE"


def apart(function: Callable, *arguments: object) -> Any:
    """Run in a new process. This one stays small, since a child starts with its peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    rule = ["---", *["---:"] * (len(headings) - 1)]
    for cells in (headings, rule, *rows):
        print(f"| {' | '.join(map(str, cells))} |")
    print()


def print_notes(*notes: str) -> None:
    script = f"experiments/{Path(sys.argv[0]).name}"
    command = shlex.join(["python", script, *sys.argv[1:]])
    for note in (f"Command: {command}", *notes, *apart(_machine_notes)):
        print(f"- {note}")


def save_scores(scores: Any) -> None:
    """Give `record.py` the single measurements behind a table, as a DataFrame or as its rows."""
    if path := os.environ.get(SCORES_VARIABLE):
        import pandas as pd

        pd.DataFrame(scores).to_csv(path, index=False, float_format="%.6g")


def _machine_notes() -> list[str]:
    import torch

    from voxmend.benchmark.provenance import hardware
    from voxmend.runs.records import commit_name

    return [f"Hardware: {hardware(torch.device('cpu'))}.", f"Commit: {commit_name()}."]
