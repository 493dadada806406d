"""The files in which a table, its figures and its page are written."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from voxmend.atomic import write_bytes, write_text
from voxmend.reports.plotting import Drawing
from voxmend.reports.table import Table
from voxmend.reports.typesetting import latex_figure

REPORT, ERRORS, FIGURES = "report.html", "errors.log", "figures"


@dataclass(frozen=True)
class Outcome:
    table: Table
    report: Path


def write_outputs(folder: Path, texts: Mapping[str, str], figures: Mapping[str, Drawing]) -> None:
    """Write the text files and the figures. An empty text deletes the file of that name."""
    for file, text in texts.items():
        if text:
            write_text(folder / file, text)
        else:
            (folder / file).unlink(missing_ok=True)
    for title, drawing in figures.items():
        name = re.sub(r"\W+", "_", title)
        for suffix, data in drawing.files.items():
            write_bytes(folder / FIGURES / f"{name}.{suffix}", data)
        caption = drawing.caption or f"{title.replace('_', ' ').capitalize()}."
        write_text(folder / FIGURES / f"{name}.tex", latex_figure(name, caption, drawing.columns))
