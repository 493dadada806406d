"""What all plots share."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.figure import Figure

COLUMN_INCHES = {1: 3.46, 2: 7.09}
"""The width of one and of two columns of a journal's page: 88 and 180 mm."""

_FOR_PRINT: Any = {
    "font.size": 8,
    "axes.titlesize": "medium",
    "axes.linewidth": 0.6,
    "lines.linewidth": 1,
    "lines.markersize": 4,
    # Text stays text, which can be searched and edited.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "voxmend",
}
_WITHOUT_DATES: Any = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}
_WIDEST_SINGLE = 6


@dataclass(frozen=True)
class Drawing:
    """A figure in each format, by its suffix, with the number of columns that it is sized for."""

    files: dict[str, bytes]
    columns: int
    caption: str


def drawn(draw: Callable[[], Figure], columns: int | None = None, caption: str = "") -> Drawing:
    """Draw a figure for print. By default a single plot gets one column, and all else two."""
    with matplotlib.rc_context(_FOR_PRINT):
        figure = draw()
        width, height = figure.get_size_inches()
        columns = columns or (1 if width <= _WIDEST_SINGLE else 2)
        # Text keeps its size, so a plot that shrinks needs more than its share of the height.
        scale = COLUMN_INCHES[columns] / width
        figure.set_size_inches(scale * width, height * max(scale, min(1, scale) ** 0.6))
        files = {}
        for suffix, metadata in _WITHOUT_DATES.items():
            figure.savefig(encoded := io.BytesIO(), format=suffix, dpi=220, metadata=metadata)
            files[suffix] = encoded.getvalue()
    return Drawing(files, columns, caption or str(figure.get_label()))


def as_png(figure: Figure) -> bytes:
    encoded = io.BytesIO()
    figure.savefig(encoded, format="png", dpi=110, metadata={"Software": None})
    return encoded.getvalue()


def panels(
    count: int, columns: int = 4, size: tuple[float, float] = (4, 3.6)
) -> tuple[Figure, list[Any]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure((max(6, size[0] * columns), size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def literal(text: object) -> str:
    """Escape text so that matplotlib does not read it as mathematics or hide it from a legend."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped
