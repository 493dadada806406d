"""A table before it is given a format."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

INPUT_ROW, REFERENCE_ROW = "identity", "clean"
_LABELS = {INPUT_ROW: f"input ({INPUT_ROW})", REFERENCE_ROW: f"{REFERENCE_ROW} (reference)"}


@dataclass(frozen=True)
class Entry:
    """A table's cell. `spread` follows its text, as in "± 0.2" or "[0, 0.4]".

    The best is shown in bold, the second underlined, and one that ties with the best with a *.
    One that is worse than the experiment's floor gets a ‡.
    """

    text: str
    spread: str = ""
    is_best: bool = False
    is_second: bool = False
    is_tied: bool = False
    is_below_floor: bool = False


ABSENT = Entry("–")
Columns = Mapping[tuple[str, str], Mapping[str, Entry]]
"""The entries of a table, keyed by (dataset, heading) and then by method."""


@dataclass(frozen=True)
class Table:
    """A table in plain text. Each output format does its own escaping.

    Attributes:
        columns: (dataset, heading) for each column. The dataset is empty where none applies.
        rows: By method label.
        notes: The first says how to read the entries.
        failures: One line for each cell that failed.
        groups: Headings, by the label of the row that each stands above.
        corner: The heading of the rows' labels.
        undersized: The rows whose networks are far smaller than their papers'.
        warnings: What makes the comparison doubtful.
        claims, differences: Tables that follow this one. `differences` is only in the HTML report.
        name: For the label in LaTeX.
        latex_labels: Rows' labels that the user has written in LaTeX, which are not escaped.
    """

    title: str
    columns: list[tuple[str, str]]
    rows: dict[str, list[Entry]]
    notes: list[str]
    failures: list[str] = field(default_factory=list)
    groups: dict[str, str] = field(default_factory=dict)
    corner: str = "Method"
    undersized: frozenset[str] = frozenset()
    warnings: list[str] = field(default_factory=list)
    claims: "Table | None" = None
    differences: "Table | None" = None
    name: str = "results"
    latex_labels: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, title: str, columns: Columns, methods: Iterable[str], notes: list[str]) -> "Table":
        rows = {
            row_label(method): [column.get(method, ABSENT) for column in columns.values()]
            for method in methods
        }
        return cls(title, list(columns), rows, notes)

    @property
    def remarks(self) -> list[str]:
        return [*self.failures, *(f"Warning: {each}" for each in self.warnings), *self.notes]


def row_label(method: str) -> str:
    return _LABELS.get(method, method)
