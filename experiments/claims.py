"""Build docs/claims.md from the experiments' files and their recorded verdicts.

`record.py` does this after each run. After a change of the template, run this script.
A claim that has no line in `results/NAME.claims.csv` is shown as not yet run.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
import yaml

from voxmend.analysis import Neurons
from voxmend.benchmark.claims import Claim
from voxmend.benchmark.comparisons import Measure
from voxmend.benchmark.statistics import Estimate
from voxmend.reports.scanning_scores import HEADINGS

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs/claims.md"
NOT_RUN = "not yet run"


class Line(NamedTuple):
    """One row of the page. `with_additions` is the outcome for the claim's row `also`."""

    experiment: str
    source: str
    claim: str
    paper: str
    ours: str = ""
    verdict: str = NOT_RUN
    has_weak_rival: bool = False
    with_additions: str = ""


def lines_of(experiment: Path) -> Iterator[Line]:
    name = experiment.stem
    file = experiment.parent / f"results/{name}.claims.csv"
    recorded = pd.read_csv(file).to_dict("records") if file.exists() else []
    for stated in yaml.safe_load(experiment.read_text("utf-8")).get("claims", []):
        claim, *variants = Claim(**stated).with_variant()
        measure = measure_of(claim)
        margin = claim.margin and (claim.margin if measure.higher_is_better else -claim.margin)
        paper = "no figure" if margin is None else measure.text(margin, "+")
        additions = {
            dataset: f"{difference(each, measure)}, {each['verdict']}"
            for variant in variants
            for dataset, each in verdicts_on(variant, recorded).items()
        }
        for dataset, each in (own := verdicts_on(claim, recorded)).items():
            outcome = difference(each, measure), each["verdict"], pd.notna(each["remark"])
            yield Line(
                name, claim.source, each["claim"], paper, *outcome, additions.get(dataset, "")
            )
        if not own:
            place = f" on {claim.dataset}" if claim.dataset else ""
            yield Line(name, claim.source, f"{claim.comparison} in {measure.label}{place}", paper)


def measure_of(claim: Claim) -> Measure:
    metric = claim.metric or "psnr"
    is_higher = Neurons.higher_is_better.get(metric, True)
    return Measure(metric, is_higher, title=HEADINGS[metric] if "scan" in metric else "")


def verdicts_on(claim: Claim, recorded: list[dict]) -> dict[str, dict]:
    """Return the recorded verdicts on exactly this claim, by their datasets."""
    return {
        each["dataset"]: each
        for each in recorded
        if each["claim"].startswith(f"{claim.comparison} in ")
        and each["baseline"] == claim.beats
        and each["metric"] == (claim.metric or "psnr")
        and claim.dataset in (None, each["dataset"])
    }


def difference(verdict: dict, measure: Measure) -> str:
    entry = measure.entry(Estimate(verdict["difference"], verdict["low"], verdict["high"]))
    return f"{entry.text} {entry.spread}".strip()


def how_run(table: Path) -> dict[str, str]:
    """Return the commit, the seeds and the scale from the notes under a recorded table."""
    notes = table.read_text("utf-8")
    patterns = {"commit": r"- Commit: (\w+)", "seeds": r"Seeds: (.*)\.", "scale": r"Scale: (\w+)"}
    return {key: re.findall(pattern, notes)[0] for key, pattern in patterns.items()}


def page(experiments: Path = HERE) -> str:
    # The demo's trainings are too short to judge a paper by.
    files = sorted(file for file in experiments.glob("*.yaml") if file.stem != "demo")
    lines = [line for file in files for line in lines_of(file)]
    runs = {
        name: how_run(experiments / f"results/{name}.md")
        for name in {line.experiment for line in lines if line.verdict != NOT_RUN}
    }
    environment = jinja2.Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    template = environment.from_string((HERE / "claims.md.jinja").read_text("utf-8"))
    return template.render(
        runs=runs,
        not_run=NOT_RUN,
        by=lambda authors: [line for line in lines if line.source.startswith(authors)],
    )


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
