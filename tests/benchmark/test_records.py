"""The recorded tables in experiments/results, and the page of claims that is built from them."""

import importlib
import re
from pathlib import Path

import pandas as pd
import pytest
import yaml

from voxmend.benchmark.claims import _FIELDS
from voxmend.config import method_config

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
RECORDS = sorted(EXPERIMENTS.glob("results/*.md"))
STATED = """claims:
  - {method: a, also: z, beats: b, metric: voi, margin: 0.5, source: "Deng et al. 2024, Table I"}
  - {method: a, beats: c, metric: psnr, by: 1, source: "Deng et al. 2024, Table I"}
  - {method: a, beats: d, metric: psnr, source: "Deng et al. 2024, Table I"}
"""
RECORDED = f"""{",".join(_FIELDS.split())}
a beats b in VOI on film,film,voi,a,b,0.2,0.1,0.3,fails,-0.5,,
a beats b in 2D in VOI on film,film,voi,a,b in 2D,-0.2,-0.3,-0.1,holds,,,
z beats b in VOI on film,film,voi,z,b,-0.2,-0.3,-0.1,holds,,,
a beats c in PSNR on film,film,psnr,a,c,0.5,0.4,0.6,holds,,,
a beats d in PSNR on film,film,psnr,a,d,0.5,0.4,0.6,undecided,,,The rival is weak.
"""


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(EXPERIMENTS)
    return importlib.import_module


def test_the_page_is_that_of_the_recorded_verdicts(script):
    claims = script("claims")
    page = claims.page()
    assert claims.PAGE.read_text("utf-8") == page, "Run python experiments/claims.py"
    for file in EXPERIMENTS.glob("*.yaml"):
        for line in claims.lines_of(file):
            assert file.stem == "demo" or not line.source or f"| {line.claim} |" in page


def test_the_page_has_every_recorded_verdict_on_a_paper(script):
    page = script("claims").page()
    for file in EXPERIMENTS.glob("results/*.claims.csv"):
        for each in pd.read_csv(file).dropna(subset="source").itertuples():
            line = rf"\| {re.escape(each.claim)} \|.*\*\*{each.verdict}\*\*"
            assert file.name.startswith("demo.") or re.search(line, page), each.claim


def test_the_page_counts_only_the_papers_form_and_claims_that_were_run(script, tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "one.yaml").write_text(STATED)
    (tmp_path / "results/one.claims.csv").write_text(RECORDED)
    (tmp_path / "results/one.md").write_text("- Scale: cpu. Seeds: 0, 1.\n- Commit: 0123abc.\n")
    page = script("claims").page(tmp_path)
    assert "-0.500 | +0.200 [+0.100, +0.300] | **fails** | -0.200 [-0.300, -0.100], holds |" in page
    assert "| a beats c by 1 in PSNR | Table I | no figure |  | not yet run |" in page
    assert "| **undecided** (weak rival) |" in page
    assert "| [DADn](#dadn) | 0 | 1 | 1 | 1 |" in page


def test_a_papers_claim_is_not_judged_with_our_additions():
    for file in set(EXPERIMENTS.glob("*.yaml")) - {EXPERIMENTS / "demo.yaml"}:
        for claim in yaml.safe_load(file.read_text("utf-8")).get("claims", []):
            is_ours = claim["method"] in ("dadn", "usrl", "fft_ring_v2", "rssm", "flash")
            assert not (is_ours and claim.get("source")), (file.name, claim)


def test_a_papers_claim_about_a_training_has_three_seeds():
    for file in set(EXPERIMENTS.glob("*.yaml")) - {EXPERIMENTS / "demo.yaml"}:
        experiment = yaml.safe_load(file.read_text("utf-8"))
        for claim in experiment.get("claims", []) if "runner" not in experiment else ():
            row = experiment.get("methods", {}).get(claim["method"]) or {}
            if claim.get("source") and "recipe" in method_config(
                row.get("method", claim["method"])
            ):
                assert "[0,1,2],[0,1,2]" in experiment["seeds"], file.name


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_a_record_names_its_command_and_its_commit(record):
    text = record.read_text("utf-8")
    assert text.startswith("# ")
    assert re.search(r"^- Command: .*" + record.stem, text, re.MULTILINE)
    assert re.search(r"^- Commit: [0-9a-f]{10}\.$", text, re.MULTILINE)
    # Only rates are measured for a whole stack, and not item by item.
    assert record.with_suffix(".scores.csv").exists() or "Mvoxel/s" in text


@pytest.mark.parametrize(
    "record",
    [each for each in RECORDS if (EXPERIMENTS / f"{each.stem}.yaml").exists()],
    ids=lambda path: path.stem,
)
def test_a_recorded_table_shows_the_means_of_its_scores(record):
    scores, text = pd.read_csv(record.with_suffix(".scores.csv")), record.read_text("utf-8")
    if "setting" in scores:  # A scanning table interpolates between settings.
        assert set(scores.method) <= set(re.findall(r"^\| (.*?) \|", text, re.MULTILINE))
        return
    metric = scores.columns[4]
    digits = 2 if metric == "psnr" else 3
    for (row, _), mean in scores.groupby(["method", "dataset"])[metric].mean().dropna().items():
        lines = [line for line in text.splitlines() if line.startswith("|") and row in line]
        assert any(f"{mean:.{digits}f}" in line for line in lines), row


def test_a_new_record_replaces_all_of_the_old_one(script, tmp_path):
    for name in ("one.md", "one.claims.csv", "other.md"):
        (tmp_path / name).write_text("old")
    script("record").replace_record(tmp_path, "one", {"md": b"new", "scores.csv": b"1"})
    found = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert found == {"one.md": "new", "one.scores.csv": "1", "other.md": "old"}


@pytest.mark.parametrize(
    ("commit", "words", "refusal"),
    [
        ("0123456789", ["demo", "scale=smoke"], "leave out scale=smoke"),
        ("0123456789 with uncommitted changes", ["demo"], "Commit your work first"),
        ("unknown", ["demo"], "Commit your work first"),
    ],
)
def test_a_run_that_others_could_not_repeat_is_not_recorded(
    script, monkeypatch, commit, words, refusal
):
    record = script("record")
    monkeypatch.setattr(record, "commit_name", lambda: commit)
    monkeypatch.setattr("sys.argv", ["record.py", *words])
    with pytest.raises(SystemExit, match=refusal):
        record.main()
