"""A table as Markdown, as LaTeX and on the terminal."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable

import rich.table
from rich import box
from rich.console import Group
from rich.text import Text

from voxmend.reports.paging import fits_one_column, parts
from voxmend.reports.table import Entry, Table

_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
"""The Greek letters that pdfLaTeX has a command for. It refuses them as plain text."""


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
        "†": r"$\dagger$",
        "‡": r"$\ddagger$",
        "∞": r"$\infty$",
        "µ": r"$\mu$",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
        "−": "$-$",  # noqa: RUF001
        **{letter: _greek(letter) for letter in _GREEK},
        "–": "--",
    }
)
_MARKDOWN_MARKS = ("**{}**", "<ins>{}</ins>", r"\*")
_LATEX_MARKS = (r"\textbf{{{}}}", r"\underline{{{}}}", r"\rlap{$^{*}$}")


def markdown(table: Table) -> str:
    lines = [f"# {_markdown(table.title)}", ""]
    for part in parts(table):
        lines += _markdown_part(part)
    lines += [f"- {_markdown(note)}" for note in table.remarks]
    if claims := table.claims:
        lines += ["", *_markdown_part(claims), *(f"- {_markdown(note)}" for note in claims.notes)]
    return "\n".join(lines) + "\n"


def _markdown_part(part: Table) -> list[str]:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    headings = [f"{dataset} {heading}".strip() for dataset, heading in part.columns]
    lines = [f"## {_markdown(part.title)}", ""] if part.title else []
    lines.append(line(map(_markdown, [part.corner, *headings])))
    lines.append(line(["---", *["---:"] * len(headings)]))
    for label, entries in part.rows.items():
        if group := part.groups.get(label):
            lines.append(line([f"*{_markdown(group)}*", *[""] * len(entries)]))
        cells = (_cell(entry, _MARKDOWN_MARKS, _markdown_entry) for entry in entries)
        lines.append(line([_markdown(label), *cells]))
    return [*lines, ""]


def latex(table: Table) -> str:
    """Return LaTeX tables that need only booktabs. With graphicx, they shrink to fit the page."""
    lines = [
        r"% Needs \usepackage{booktabs}. With \usepackage{graphicx}, it shrinks to fit the page.",
        *(f"% {_one_line(note)}" for note in table.remarks if note != table.notes[0]),
    ]
    for number, part in enumerate(parts(table), start=1):
        title = ": ".join(filter(None, [table.title.rstrip("."), part.title]))
        caption = " ".join([title + "." * (title[-1:] not in "?!"), *part.notes])
        label = latex_label("tab", table.name if number == 1 else f"{table.name}-{number}")
        lines += _latex_part(part, caption, label, table.latex_labels)
    return "\n".join(lines) + "\n"


def _latex_part(part: Table, caption: str, name: str, written: dict[str, str]) -> list[str]:
    body: list[str] = []
    environment = "table" if fits_one_column(part) else "table*"
    for label, entries in part.rows.items():
        if group := part.groups.get(label):
            heading = rf"\multicolumn{{{len(entries) + 1}}}{{l}}{{\emph{{{_latex(group)}}}}}"
            body += [r"\midrule"] * bool(body) + [_latex_row([heading])]
        cells = (_cell(entry, _LATEX_MARKS, _latex_entry) for entry in entries)
        own = label if label in written else label.removesuffix(" †")
        shown = written[own] + r" $\dagger$" * (own != label) if own in written else _latex(label)
        body.append(_latex_row([shown, *cells]))
    return [
        rf"\begin{{{environment}}}",
        r"\centering",
        rf"\caption{{{_latex(caption)}}}",
        name,
        r"\smallskip\footnotesize\setlength{\tabcolsep}{4pt}",
        r"\providecommand{\resizebox}[3]{#3}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{l{'r' * len(part.columns)}}}",
        r"\toprule",
        *_latex_datasets(part),
        _latex_row([part.corner, *(_latex(heading) for _, heading in part.columns)]),
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}",
        rf"\end{{{environment}}}",
    ]


def latex_figure(name: str, caption: str, columns: int) -> str:
    """Return a LaTeX `figure` environment for `figures/NAME.pdf`, at its drawn size."""
    environment = "figure*" if columns == 2 else "figure"
    lines = [
        r"% Needs \usepackage{graphicx}, and the run's folder in \graphicspath.",
        rf"\begin{{{environment}}}",
        r"\centering",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\includegraphics{{figures/{name}.pdf}}}}",
        rf"\caption{{{_latex(caption)}}}",
        latex_label("fig", name),
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def latex_label(kind: str, name: str) -> str:
    plain = re.sub("[^A-Za-z0-9_]+", "-", name)
    return rf"\label{{{kind}:{plain}}}"


def _latex_datasets(table: Table) -> list[str]:
    """Return the header row of dataset names with its rules, if any column has a dataset."""
    names, rules, first = [""], [], 2
    for dataset, members in itertools.groupby(table.columns, key=lambda column: column[0]):
        count = len(list(members))
        names.append(rf"\multicolumn{{{count}}}{{c}}{{{_latex(dataset)}}}")
        rules += [rf"\cmidrule(lr){{{first}-{first + count - 1}}}"] if dataset else []
        first += count
    return [_latex_row(names), " ".join(rules)] if rules else []


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def terminal(table: Table) -> Group:
    shown = [*parts(table), *filter(None, [table.claims])]
    return Group(Text(table.title, "bold"), *map(_terminal_part, shown))


def _terminal_part(part: Table) -> rich.table.Table:
    shown = rich.table.Table(
        part.corner, title=Text(part.title, "italic"), title_justify="left", box=box.SIMPLE_HEAD
    )
    for dataset, heading in part.columns:
        shown.add_column(Text(f"{dataset}\n{heading}".strip()), justify="right")
    for label, entries in part.rows.items():
        if group := part.groups.get(label):
            shown.add_row(Text(group, "italic"))
        cells = (
            Text(
                _cell(entry, ("{}", "{}", "*"), str),
                "bold" if entry.is_best else "underline" if entry.is_second else "",
            )
            for entry in entries
        )
        shown.add_row(Text(label), *cells)
    return shown


def _cell(entry: Entry, marks: tuple[str, str, str], escaped: Callable[[str], str]) -> str:
    bold, underlined, tied = marks
    text = (bold if entry.is_best else underlined if entry.is_second else "{}").format(
        escaped(entry.text)
    )
    marked = f"{text} {escaped(entry.spread)}".strip() + tied * entry.is_tied
    return marked + escaped("‡") * entry.is_below_floor


def _markdown_entry(text: str) -> str:
    """Escape an entry for Markdown, but leave an interval's brackets, which form no link."""
    return text if re.fullmatch(r"\[[-+\d.∞, ]*\]", text) else _markdown(text)


def _latex_entry(text: str) -> str:
    return _latex(text.replace("-", "−"))  # noqa: RUF001


def _markdown(text: str) -> str:
    # An underscore between letters marks nothing, and names are full of them.
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _one_line(text))


def _latex(text: str) -> str:
    return _one_line(text).translate(_LATEX)


def _one_line(text: str) -> str:
    return " ".join(text.split())
