import csv
import io
import shutil
import subprocess
from pathlib import Path

import pytest

from voxmend.benchmark.summary import summarise
from voxmend.reports.page import render_report
from voxmend.reports.results import Cell, as_csv, results_frame
from voxmend.reports.scores import Scores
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


def table(frame, title="Title"):
    return summarise(frame, {"psnr": True, "voi": False}, title, [title])


def test_the_spread_can_be_the_standard_deviation():
    shown = summarise(results({"a": [1, 2, 6]}), {"psnr": True}, "", [], "deviation")
    assert (shown.rows["a"][0].text, shown.rows["a"][0].interval) == ("3.00", "2.65")
    assert "standard deviations" in shown.notes[0]


def test_the_best_is_bold_whichever_way_is_better():
    text = markdown(table(results({"identity": [1, 3], "fft_ring": [5, 7]})))
    assert "| input (identity) | 2.00 ± 12.71 | **2.000** ± 12.706 | – | – |" in text
    assert "| fft_ring | **6.00** ± 12.71 | 6.000 ± 12.706 | 1,200 | 2 |" in text


def test_users_text_stays_text():
    frame = results({NASTY: [1, 2]}, NASTY)
    shown = table(frame, NASTY + "\n\\end{table}")
    assert list(csv.reader(io.StringIO(as_csv(frame))))[1][:2] == ["'" + NASTY] * 2
    assert r"| =\<i\>a\|b\_ \& 5% \\input{x} |" in markdown(shown)
    code = [line for line in latex(shown).splitlines() if not line.startswith("%")]
    escaped = r"=\textless{}i\textgreater{}a\textbar{}b\_ \& 5\% \textbackslash{}input\{x\}"
    assert "".join(code).count(escaped) == 3
    assert "".join(code).count(r"\end{table}") == 1
    html = render_report(shown, [], {NASTY: []}, {})
    assert "<i>" not in html
    assert "&lt;i&gt;" in html


def test_greek_letters_become_commands():
    assert r"$\lambda$=1 $\Delta$ 2 $\mu$m" in latex(table(results({"λ=1 Δ 2 µm": [1, 2]})))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="Needs pdflatex.")
@pytest.mark.parametrize("packages", ["booktabs", "booktabs,graphicx"])
def test_the_latex_compiles_and_graphicx_fits_it_to_the_page(packages):
    label = "[αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ] é ≤ 5° × ^~#$"
    shown = table(results({NASTY: [1, 2], label: [2, 3]}, NASTY), NASTY)
    shown.groups[label] = NASTY
    start = rf"\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}"
    Path("paper.tex").write_text(f"{start}\n{latex(shown)}\\end{{document}}", encoding="utf-8")
    words = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert ("Overfull" in done.stdout) == ("graphicx" not in packages)
