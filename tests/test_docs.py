"""The manual's examples run, and the names that it promises exist."""

import re
import shlex
import subprocess
from importlib import import_module
from pathlib import Path

import pytest

from voxmend import Volume, list_methods, write_volume

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:`([\w/]+\.(?:py|yaml|tex))`[^`]*)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
@pytest.mark.slow
def test_examples_run(page, voxmend, tissue, tmp_path, monkeypatch):
    run_examples(page, voxmend, tissue, tmp_path, monkeypatch)


@pytest.mark.needs("pdflatex")
def test_the_tutorial_ends_in_a_paper_with_its_table_and_figure(
    voxmend, tissue, tmp_path, monkeypatch
):
    run_examples(ROOT / "docs/paper.md", voxmend, tissue, tmp_path, monkeypatch)
    for _ in range(2):
        words = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
        done = subprocess.run(
            words, stdin=subprocess.DEVNULL, capture_output=True, errors="replace"
        )
        assert done.returncode == 0, done.stdout
    assert "comparison.pdf" in done.stdout.replace("\n", "")
    assert not re.search("Overfull|undefined", done.stdout)
    table = Path("out/table.tex").read_text("utf-8")
    assert all(
        f"\n{row} " in table for row in ("Median", "Ours", r"Ours, $\lambda_\mathrm{edge}=0$")
    )


def run_examples(page, voxmend, tissue, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("clean.tif", "noisy.tif"):
        write_volume(name, Volume(tissue))
    if page.name != "README.md" and re.search(r"[ \"=]run[/\"\n]", page.read_text("utf-8")):
        voxmend("train", "scale=smoke", "run_dir=run")
    for name, language, text in BLOCK.findall(page.read_text("utf-8")):
        if name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text.replace("steps=1000", "steps=2"))
        elif language == "python":
            exec(text, {})
        elif language == "bash":  # These need a real shell, and a cluster or real data.
            continue
        for command in re.findall(r"^voxmend (.*)", text, re.MULTILINE):
            if shipped := re.fullmatch(
                r"evaluate experiment=(\w+)( run_dir=\w+)?( +#.*)?", command
            ):
                assert (ROOT / f"experiments/{shipped[1]}.yaml").exists()  # test_runner runs each.
                continue
            quick = ["scale=smoke"] if command.startswith(("train", "evaluate")) else []
            voxmend(*shlex.split(command, comments=True), *quick)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_quoted_figures_are_the_recorded_ones():
    """A table's row or column that links to a result may quote only that result's numbers."""
    quotes = []
    for page in PAGES:
        for table in re.findall(r"(?:^\|.*\n)+", page.read_text("utf-8"), re.MULTILINE):
            rows = [line.strip("|").split(" | ") for line in table.splitlines() if " | " in line]
            for first, *others in [*rows, *zip(*rows, strict=False)]:
                if link := re.search(r"\((\S*results/\w+\.md)\)", first):
                    numbers = re.findall(r"\d+\.\d+", " ".join(others))
                    quotes += [(number, page.parent / link[1]) for number in numbers]
    assert quotes
    assert not [quote for quote in quotes if quote[0] not in quote[1].read_text("utf-8")]


def test_every_recorded_result_is_linked():
    manual = "\n".join(page.read_text("utf-8") for page in PAGES)
    # A table's single scores and verdicts lie beside it.
    files = [file for file in ROOT.glob("experiments/results/*") if file.suffix != ".csv"]
    assert not [file.name for file in files if f"results/{file.name})" not in manual]


def test_each_method_that_needs_no_training_has_a_small_picture():
    pictures = {file.stem: file.stat().st_size for file in ROOT.glob("docs/pictures/*.png")}
    ready = {method.name for method in list_methods() if not method.needs_training}
    assert ready - set(pictures) == {"identity"}
    assert max(pictures.values()) < 100_000


def test_every_picture_is_shown():
    manual = "\n".join(page.read_text("utf-8") for page in PAGES)
    files = ROOT.glob("docs/pictures/*")
    assert not [file.name for file in files if f"pictures/{file.name})" not in manual]


@pytest.fixture(scope="module")
def public_names():
    rows = re.findall(
        r"^\| `(voxmend[\w.]*)` \| (.*) \|$",
        (ROOT / "docs/reference.md").read_text("utf-8"),
        re.MULTILINE,
    )
    return {(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}


def test_the_public_names_exist(public_names):
    assert public_names
    assert not [each for each in public_names if not hasattr(import_module(each[0]), each[1])]


def test_the_manual_and_the_notebooks_use_only_public_names(public_names):
    text = "\n".join(file.read_text("utf-8") for file in [*PAGES, *ROOT.glob("notebooks/*.ipynb")])
    used = set(re.findall(r"_target_: (voxmend[\w.]*)\.(\w+)", text))
    for module, names in re.findall(r"from (voxmend[\w.]*) import ([\w, ]+)", text):
        used |= {(module, name) for name in re.findall(r"\w+", names)}
    assert used
    assert not used - public_names


def test_the_class_of_each_method_is_public(public_names):
    """Its arguments are the settings of the method."""
    text = "\n".join(file.read_text("utf-8") for file in ROOT.glob("configs/method/*.yaml"))
    classes = set(re.findall(r"\brestorer:\s+_target_: (voxmend[\w.]*)\.(\w+)", text))
    assert classes
    assert not classes - public_names
