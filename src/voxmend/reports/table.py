"""A table before it is given a format."""

from dataclasses import dataclass, field

INPUT_ROW, REFERENCE_ROW = "identity", "clean"
_LABELS = {INPUT_ROW: f"input ({INPUT_ROW})", REFERENCE_ROW: f"{REFERENCE_ROW} (reference)"}


@dataclass(frozen=True)
class Entry:
    text: str
    interval: str = ""
    is_best: bool = False


@dataclass(frozen=True)
class Table:
    """Plain text throughout; each format does its own escaping.

    Attributes:
        columns: (dataset, heading) for each column. The dataset is empty where none applies.
        rows: By method label.
        failures: One line for each cell that failed.
        groups: Headings, by the label of the row that each stands above.
        corner: The heading of the rows' labels.
    """

    title: str
    columns: list[tuple[str, str]]
    rows: dict[str, list[Entry]]
    notes: list[str]
    failures: list[str]
    groups: dict[str, str] = field(default_factory=dict)
    corner: str = "Method"


def row_label(method: str) -> str:
    return _LABELS.get(method, method)
