"""Cutting a table that is too wide for a page into ones that fit."""

import itertools
from collections.abc import Sequence

from voxmend.reports.table import ABSENT, Table

_PAGE, _COLUMN = 105, 60
"""The width of a page and of one journal column, in characters of a small font."""
_COSTS = "Costs"


def parts(table: Table) -> list[Table]:
    """Split a table into parts that fit a page, or return it whole if it fits.

    The cost columns are split off first, and then each dataset if necessary. Each part gets a title
    and the note that explains its entries.
    """
    everything = range(len(table.columns))
    scores = [index for index in everything if table.columns[index][0]]
    if not scores or _width(table, everything) <= _PAGE:
        return [_part(table, "", everything)]
    if _width(table, scores) <= _PAGE:
        shown = [_part(table, "", scores)]
    else:
        shown = [
            _part(table, dataset, piece)
            for dataset, members in itertools.groupby(scores, lambda index: table.columns[index][0])
            for piece in _pieces(table, list(members))
        ]
    costs = [index for index in everything if index not in scores]
    return [part for part in (*shown, _part(table, _COSTS, costs)) if part.rows]


def fits_one_column(table: Table) -> bool:
    """Return True if the table fits one of the two columns of a journal's page."""
    return _width(table, range(len(table.columns))) <= _COLUMN


def _pieces(table: Table, columns: list[int]) -> list[list[int]]:
    """Divide the columns into the fewest groups of about equal size that each fit a page."""
    for count in range(1, len(columns) + 1):
        size = -(-len(columns) // count)
        pieces = [columns[start : start + size] for start in range(0, len(columns), size)]
        if all(_width(table, piece) <= _PAGE for piece in pieces):
            break
    return pieces


def _width(table: Table, columns: Sequence[int]) -> int:
    def widest(index: int) -> int:
        entries = (row[index] for row in table.rows.values())
        texts = (f"{entry.text} {entry.spread}" for entry in entries)
        return max(map(len, [table.columns[index][1], *texts]))

    return min(_PAGE // 2, max(map(len, table.rows), default=0)) + sum(
        widest(i) + 2 for i in columns
    )


def _part(table: Table, title: str, columns: Sequence[int]) -> Table:
    """Return a table of these columns, without empty rows, and mark undersized networks with †."""
    headings = [table.columns[index] for index in columns]
    has_scores = any(dataset for dataset, _ in headings)
    rows, groups, group = {}, {}, ""
    for label, entries in table.rows.items():
        group = table.groups.get(label) or group
        kept = [entries[index] for index in columns]
        if set(kept) - {ABSENT}:
            rows[name := f"{label} †" if label in table.undersized else label] = kept
            groups[name], group = group, ""
    notes = table.notes[:1] if has_scores or not title else []
    if title:
        headings = [("", heading) for _, heading in headings]
    groups = {name: group for name, group in groups.items() if group}
    return Table(title, headings, rows, notes, groups=groups, corner=table.corner)
