import csv
import io
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from voxmend import VoxmendError
from voxmend.benchmark.comparisons import Measure, columns_of
from voxmend.benchmark.costs import costs
from voxmend.benchmark.summary import summarise
from voxmend.reports.page import render_report
from voxmend.reports.paging import parts
from voxmend.reports.results import Cell, as_csv, read_results, results_frame
from voxmend.reports.scores import Scores
from voxmend.reports.table import ABSENT, Entry, Table
from voxmend.reports.typesetting import latex, markdown

NASTY = "=<i>a|b_ & 5% \\input{x}"


def results(scores, dataset="set"):
    def cell(method, values):
        cost = {"parameters": 1200, "voxels": 10**6, "seconds": 0.5}
        rows = [
            {"item": str(n), "psnr": value, "voi": value, **cost} for n, value in enumerate(values)
        ]
        return Cell(method, dataset, 0, Scores(rows, []))

    return results_frame([cell(*each) for each in scores.items()], {}, ["psnr", "voi"])


def table(frame, title="Title", spread="interval"):
    measures = [Measure("psnr", True), Measure("voi", False, (0, np.inf))]
    columns, cost = columns_of(frame, measures), costs(frame, [])
    return summarise(frame.method.unique(), columns, cost, title, [title], spread)


def test_the_spread_can_be_the_standard_deviation():
    shown = table(results({"a": [1, 2, 6]}), spread="deviation")
    assert shown.rows["a"][0] == Entry("3.00", "± 2.65", True)
    assert "standard deviations" in shown.notes[0]


def test_the_best_is_bold_whichever_way_is_better():
    text = markdown(table(results({"identity": [3, 4, 5, 6, 7], "fft_ring": [5, 6, 7, 8, 9]})))
    assert "| input (identity) | 5.00 ± 1.96 | **5.000** ± 1.963 | – | – |" in text
    assert "| fft_ring | **7.00** ± 1.96 | 7.000 ± 1.963 | 1,200 | 2 |" in text


def test_the_best_is_bold_the_second_underlined_and_a_tie_marked():
    best, wobble = np.array([20.0, 24, 28, 32, 36, 40]), np.array([1, -1] * 3)
    rows = {
        "best": best,
        "surely less": best - 0.2 + wobble / 50,
        "maybe less": best - 1 + 2 * wobble,
    }
    shown = table(results(rows | {"clean": best + 9}))
    texts = [line.split(" | ")[1].split()[0] for line in markdown(shown).splitlines()[4:8]]
    assert texts == ["**30.00**", "<ins>29.80</ins>", "29.00", "39.00"]
    is_tied = [line.split(" | ")[1].endswith(r"\*") for line in markdown(shown).splitlines()[4:8]]
    assert is_tied == [False, False, True, False]
    for cell in (r"\textbf{30.00} ", r"\underline{29.80} ", r"\rlap{$^{*}$}"):
        assert cell in latex(shown)


def test_a_label_in_latex_is_kept_and_the_table_has_one_too():
    shown = table(results({"a_1": [1, 2], "b_1": [2, 3]}), "Is it so?")
    written = {"latex_labels": {"a_1": "$a_1$"}, "undersized": frozenset(["a_1"])}
    text = latex(replace(shown, name="my table", **written))
    assert "\n$a_1$ $\\dagger$ & " in text
    assert "\nb\\_1 & " in text
    assert r"\label{tab:my-table}" in text
    assert r"\caption{Is it so? Means" in text


def test_an_interval_keeps_to_its_metrics_bounds():
    shown = table(results({"a": [0, 0, 0, 0, 5]}))
    assert [entry.spread for entry in shown.rows["a"][:2]] == ["± 2.78", "[0.000, 3.776]"]
    assert "| **1.000** [0.000, 3.776] |" in markdown(shown)


def test_few_items_show_their_range():
    assert table(results({"a": [0.1, 0.7, 0.9]})).rows["a"][1].spread == "(0.100 to 0.900)"


def test_a_row_is_not_spared_the_item_that_it_could_not_score():
    shown = table(results({"a": [1, np.nan, np.nan], "b": [2, 4, np.nan]}))
    assert [entries[0].text for entries in shown.rows.values()] == ["failed", "3.00"]


def wide_table(datasets, metrics):
    columns = [(f"set {d}", f"METRIC {m}") for d in range(datasets) for m in range(metrics)]
    columns += [("", "Parameters"), ("", "Training s"), ("", "Mvoxel/s")]
    rows = {
        row: [Entry(f"{index}.{number}00", "± 0.123") for index in range(len(columns))]
        for number, row in enumerate(["first row", "second row"])
    }
    return Table("Wide", columns, rows, ["Legend."], undersized=frozenset(["second row"]))


@pytest.mark.parametrize(
    ("datasets", "metrics", "titles"),
    [
        (1, 2, [""]),
        (2, 2, ["", "Costs"]),
        (3, 4, ["set 0", "set 1", "set 2", "Costs"]),
        (1, 9, ["set 0", "set 0", "Costs"]),
    ],
)
def test_a_wide_table_is_cut_into_parts_that_lose_nothing(datasets, metrics, titles):
    whole = wide_table(datasets, metrics)
    cut = parts(whole)
    assert [part.title for part in cut] == titles
    assert [each for part in cut for each in part.rows["first row"]] == whole.rows["first row"]
    assert ["second row †" in part.rows for part in cut] == [True] * len(cut)


def test_a_part_leaves_out_empty_rows_and_keeps_their_heading():
    whole = wide_table(3, 4)
    whole.rows["first row"][:4] = [ABSENT] * 4
    whole.groups.update({"first row": "Group", "second row": ""})
    first = parts(whole)[0]
    assert (list(first.rows), first.groups) == (["second row †"], {"second row †": "Group"})


def test_users_text_stays_text():
    frame = results({NASTY: [1, 2]}, NASTY)
    shown = table(frame, NASTY + "\n\\end{table}")
    assert list(csv.reader(io.StringIO(as_csv(frame))))[1][:2] == ["'" + NASTY] * 2
    assert r"| =\<i\>a\|b\_ \& 5% \\input{x} |" in markdown(shown)
    code = [line for line in latex(shown).splitlines() if not line.startswith("%")]
    escaped = r"=\textless{}i\textgreater{}a\textbar{}b\_ \& 5\% \textbackslash{}input\{x\}"
    assert "".join(code).count(escaped) == 3
    assert "".join(code).count(r"\end{table") == 1
    html = render_report(shown, [], {NASTY: []}, {})
    assert "<i>" not in html
    assert "&lt;i&gt;" in html


def test_greek_letters_become_commands():
    assert r"$\lambda$=1 $\Delta$ 2 $\mu$m" in latex(table(results({"λ=1 Δ 2 µm": [1, 2]})))


@pytest.mark.needs("pdflatex")
@pytest.mark.parametrize("packages", ["booktabs", "booktabs,graphicx"])
def test_the_latex_compiles_and_graphicx_fits_it_to_the_page(packages):
    label = "[αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ] é ≤ 5° × ^~#$"
    shown = table(results({NASTY: [1, 2], label: [2, 3]}, NASTY), NASTY)
    shown.groups[label] = NASTY
    tables = latex(shown) + latex(wide_table(3, 4))
    start = rf"\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}"
    Path("paper.tex").write_text(f"{start}\n{tables}\\end{{document}}", encoding="utf-8")
    words = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert ("Overfull" in done.stdout) == ("graphicx" not in packages)


def test_results_of_a_later_release_are_refused(tmp_path):
    (path := tmp_path / "results.csv").write_text("method,dataset,seed,format_version\na,b,0,2\n")
    with pytest.raises(VoxmendError, match="format version 2"):
        read_results(path)
