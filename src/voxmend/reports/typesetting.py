"""A table as Markdown, as LaTeX and on the terminal."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable

import rich.table
from rich import box
from rich.text import Text

from voxmend.reports.table import Entry, Table

_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
"""Those that pdfLaTeX has a command for. As text it would refuse them."""


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return f"$\\{name.capitalize() if letter.isupper() else name}$"


_LATEX = str.maketrans(
    {
        **{special: f"\\{special}" for special in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row these would be read as options of the line break before it.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "±": r"$\pm$",
        "↑": r"$\uparrow$",
        "↓": r"$\downarrow$",
        "∞": r"$\infty$",
        "µ": r"$\mu$",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
        "−": "$-$",  # noqa: RUF001
        **{letter: _greek(letter) for letter in _GREEK},
        "–": "--",
    }
)


def markdown(table: Table) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    headings = [f"{dataset} {heading}".strip() for dataset, heading in table.columns]
    lines = [f"# {_markdown(table.title)}", ""]
    lines.append(line(map(_markdown, [table.corner, *headings])))
    lines.append(line(["---", *["---:"] * len(headings)]))
    for label, entries in table.rows.items():
        if group := table.groups.get(label):
            lines.append(line([f"*{_markdown(group)}*", *[""] * len(entries)]))
        lines.append(
            line([_markdown(label), *(_cell(entry, "**{}**".format) for entry in entries)])
        )
    lines += ["", *(f"- {_markdown(note)}" for note in table.failures + table.notes)]
    return "\n".join(lines) + "\n"


def latex(table: Table) -> str:
    """A `table` environment that needs only booktabs. With graphicx, it shrinks to fit the page."""

    def cell(entry: Entry) -> str:
        escaped = Entry(_latex(entry.text), entry.interval, entry.is_best)
        return _cell(escaped, r"\textbf{{{}}}".format).replace("±", _latex("±"))

    body = []
    for label, entries in table.rows.items():
        if group := table.groups.get(label):
            heading = rf"\multicolumn{{{len(entries) + 1}}}{{l}}{{\emph{{{_latex(group)}}}}}"
            body += [r"\midrule", _latex_row([heading])]
        body.append(_latex_row([_latex(label), *map(cell, entries)]))
    lines = [
        r"% Needs \usepackage{booktabs}. With \usepackage{graphicx}, it shrinks to fit the page.",
        *(f"% {_one_line(note)}" for note in table.failures + table.notes[1:]),
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_latex(table.title.rstrip('.'))}. {_latex(table.notes[0])}}}",
        r"\providecommand{\resizebox}[3]{#3}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{l{'r' * len(table.columns)}}}",
        r"\toprule",
        *_latex_datasets(table),
        _latex_row([table.corner, *(_latex(heading) for _, heading in table.columns)]),
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _latex_datasets(table: Table) -> list[str]:
    """The upper row of headings and its rules, if any column belongs to a dataset."""
    names, rules, first = [""], [], 2
    for dataset, members in itertools.groupby(table.columns, key=lambda column: column[0]):
        count = len(list(members))
        names.append(rf"\multicolumn{{{count}}}{{c}}{{{_latex(dataset)}}}")
        rules += [rf"\cmidrule(lr){{{first}-{first + count - 1}}}"] if dataset else []
        first += count
    return [_latex_row(names), " ".join(rules)] if rules else []


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def terminal(table: Table) -> rich.table.Table:
    shown = rich.table.Table(table.corner, title=Text(table.title), box=box.SIMPLE_HEAD)
    for dataset, heading in table.columns:
        shown.add_column(Text(f"{dataset}\n{heading}"), justify="right")
    for label, entries in table.rows.items():
        if group := table.groups.get(label):
            shown.add_row(Text(group, "italic"))
        cells = (Text(_cell(entry, str), "bold" if entry.is_best else "") for entry in entries)
        shown.add_row(Text(label), *cells)
    return shown


def _cell(entry: Entry, bold: Callable[[str], str]) -> str:
    mean = bold(entry.text) if entry.is_best else entry.text
    return f"{mean} ± {entry.interval}" if entry.interval else mean


def _markdown(text: str) -> str:
    # An underscore between letters marks nothing, and names are full of them.
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _one_line(text))


def _latex(text: str) -> str:
    return _one_line(text).translate(_LATEX)


def _one_line(text: str) -> str:
    return " ".join(text.split())
