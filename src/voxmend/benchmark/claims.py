"""The claims in an experiment's file, and the test of whether the results support them."""

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import pandas as pd

from voxmend.benchmark.comparisons import Column, Measure
from voxmend.benchmark.statistics import Estimate
from voxmend.errors import VoxmendError, unknown
from voxmend.reports.table import Entry, Table

log = logging.getLogger(__name__)

_NOTE = (
    "A difference is the first row minus the second, with its paired 95% interval. A claim holds "
    "if all of that interval bears it out, and fails if none does. "
    "The paper's figure decides nothing."
)
_WEAK_RIVAL = "The rival is worse than the floor, so this win is no evidence."
_FIELDS = (
    "claim dataset metric method baseline difference low high verdict paper_difference source "
    "remark"
)


@dataclass
class Claim:
    """A claim that the row `method` scores better than the row `beats`.

    Attributes:
        metric: The metric to compare. By default the experiment's first.
        dataset: The dataset to compare on. By default each that has the metric and both rows.
        margin: The advantage that the paper reports. It is positive even if lower is better.
        source: Where in the paper that is reported.
        by: The advantage that is required. A negative number claims that `method` is nearly as
            good.
        rival_metric: The metric for `beats`, if it differs from `metric`.
        also: Another row to compare with `beats`, such as `method` with your own additions. It
            gets a verdict of its own, without the paper's margin and source.
    """

    method: str
    beats: str
    metric: str | None = None
    dataset: str | None = None
    margin: float | None = None
    source: str = ""
    by: float = 0
    rival_metric: str | None = None
    also: str | None = None

    def with_variant(self) -> list["Claim"]:
        """Return this claim, followed by the claim about the row `also` if there is one."""
        own = replace(self, also=None)
        return [own, replace(own, method=self.also, margin=None, source="")] if self.also else [own]

    @property
    def rows(self) -> tuple[str, str]:
        return self.method, self.beats

    @property
    def comparison(self) -> str:
        rival = self.beats
        if self.rival_metric not in (None, self.metric):
            rival += f"'s {Measure(str(self.rival_metric), True).label}"
        if self.by < 0:
            return f"{self.method} is within {-self.by:g} of {rival}"
        return f"{self.method} beats {rival}" + (f" by {self.by:g}" if self.by else "")


@dataclass(frozen=True)
class Verdict:
    """The outcome of one claim.

    Attributes:
        has_weak_rival: The rival scores worse than the experiment's floor, such as a plain blur.
    """

    claim: Claim
    measure: Measure
    difference: Estimate
    has_weak_rival: bool = False

    @property
    def is_win(self) -> bool:
        return self.measure.advantage(self.difference).low > self.claim.by

    @property
    def word(self) -> str:
        if self.is_win:
            return "undecided" if self.has_weak_rival else "holds"
        is_loss = self.measure.advantage(self.difference).high <= self.claim.by
        return "fails" if is_loss else "undecided"

    @property
    def remark(self) -> str:
        return _WEAK_RIVAL if self.is_win and self.has_weak_rival else ""

    @property
    def statement(self) -> str:
        return f"{self.claim.comparison} in {self.measure.label} on {self.claim.dataset}"

    @property
    def paper_difference(self) -> float:
        margin = math.nan if self.claim.margin is None else self.claim.margin
        return margin if self.measure.higher_is_better else -margin


def spelt_out(
    claims: Sequence[Claim],
    rows: Mapping[str, Collection[str]],
    metrics: Mapping[str, Collection[str]],
) -> list[Claim]:
    """Return one claim for each dataset that a claim covers, with its defaults filled in.

    `rows` and `metrics` list what each dataset has. A missing metric is an error only if it looks
    misspelt, since the available metrics depend on the dataset's truth.
    """
    all_rows, all_metrics = (
        dict.fromkeys(name for each in names.values() for name in each) for names in (rows, metrics)
    )
    whole = []
    for claim in (each for stated in claims for each in stated.with_variant()):
        metric = (claim.metric or next(iter(all_metrics))).lower()
        rival_metric = (claim.rival_metric or metric).lower()
        missing = {metric, rival_metric} - all_metrics.keys()
        for kind, names, known in (
            ("row", claim.rows, all_rows),
            ("metric", [name for name in missing if _is_near(name, all_metrics)], all_metrics),
            ("dataset", filter(None, [claim.dataset]), rows),
        ):
            for name in set(names) - set(known):
                raise VoxmendError(f"A claim cannot be tested. {unknown(kind, name, known)}")
        datasets = [
            dataset
            for dataset in ([claim.dataset] if claim.dataset else rows)
            if {*claim.rows} <= {*rows[dataset]} and {metric, rival_metric} <= {*metrics[dataset]}
        ]
        if not datasets:
            log.warning(
                "The claim that %s beats %s is left out: they are not both scored by %s%s.",
                *claim.rows,
                metric,
                f" on {claim.dataset}" if claim.dataset else "",
            )
        whole += [
            replace(claim, dataset=each, metric=metric, rival_metric=rival_metric)
            for each in datasets
        ]
    return whole


def _is_near(name: str, known: Collection[str]) -> bool:
    """Return True if the name looks like a misspelling of a known one."""
    return bool(get_close_matches(name, known, cutoff=0.75))


def judge(
    claims: Sequence[Claim],
    columns: Sequence[Column],
    measures: Sequence[Measure],
    floor: str | None = None,
) -> list[Verdict]:
    """Return the verdict on each claim from `spelt_out`.

    A claim without scores is undecided. So is a win over a rival that scores below `floor`.
    """
    by_name = {measure.name: measure for measure in measures}
    found = {(column.dataset, column.measure.name): column for column in columns}
    verdicts = []
    for claim in claims:
        dataset, difference = str(claim.dataset), Estimate(math.nan, math.nan, math.nan)
        ours, theirs = (found.get((dataset, str(m))) for m in (claim.metric, claim.rival_metric))
        if ours and theirs and claim.method in ours.scores and claim.beats in theirs.scores:
            difference = ours.difference(claim.method, theirs.scores[claim.beats])
        is_weak = bool(theirs and claim.method != floor and claim.beats in theirs.rows_below(floor))
        verdicts.append(Verdict(claim, by_name[str(claim.metric)], difference, is_weak))
    return verdicts


def claims_frame(verdicts: Sequence[Verdict]) -> pd.DataFrame:
    records = [
        (
            each.statement,
            *(each.claim.dataset, each.claim.metric, *each.claim.rows),
            *each.difference,
            *(each.word, each.paper_difference, each.claim.source, each.remark),
        )
        for each in verdicts
    ]
    return pd.DataFrame(records, columns=_FIELDS.split())


def claims_table(verdicts: Sequence[Verdict], notes: Sequence[str] = ()) -> Table | None:
    columns: dict[tuple[str, str], dict[str, Entry]] = {
        ("", heading): {}
        for heading in ("Verdict", "Difference", "The paper's", "Source", "Remark")
    }
    words, ours, papers, sources, remarks = columns.values()
    for each in verdicts:
        words[each.statement] = Entry(each.word, is_best=True)
        if not math.isnan(each.difference.mean):
            ours[each.statement] = each.measure.entry(each.difference)
        if each.claim.margin is not None:
            papers[each.statement] = Entry(each.measure.text(each.paper_difference, "+"))
        if each.claim.source:
            sources[each.statement] = Entry(each.claim.source)
        if each.remark:
            remarks[each.statement] = Entry("weak rival")
    filled = {heading: entries for heading, entries in columns.items() if entries}
    table = Table.of(
        "Claims", filled, words, [_NOTE, *notes] + [f"Weak rival: {_WEAK_RIVAL}"] * bool(remarks)
    )
    return replace(table, corner="Claim") if verdicts else None
