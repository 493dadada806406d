"""What all plots share."""

import io
from typing import Any

from matplotlib.figure import Figure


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
    """Users' text, kept from being read as mathematics or as a hidden legend entry."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped
