from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from voxmend.benchmark.claims import Claim, claims_frame, judge, spelt_out
from voxmend.benchmark.comparisons import Column, Measure, comparisons
from voxmend.reports.scanning_scores import Budget, at_time, findings

EXPERIMENT = """
analyses: {neurons: null}
baseline: mild
methods:
  mild: {method: gaussian_blur, settings: {sigma: 1}}
  "=<b>strong": {method: gaussian_blur, settings: {sigma: 6}}
datasets:
  noise: {data: phantoms, degradation: gaussian, items: 6}
  other: {data: phantoms, degradation: film, items: 2, rows: ["=<b>strong"]}
claims:
  - {method: mild, beats: identity, margin: 4.5, source: "Table <1>"}
  - {method: "=<b>strong", beats: mild, metric: SSIM}
"""
ITEMS, WOBBLE = np.array([[0.2, 0.3, 0.4, 0.5, 0.6, 0.7]]), np.array([0.01, -0.01] * 3)


@pytest.mark.slow
def test_comparisons_and_claims_are_those_of_the_results(evaluate):
    done = evaluate(EXPERIMENT)
    results = pd.read_csv("out/results.csv").query("dataset == 'noise'").set_index("method")
    compared = pd.read_csv("out/comparisons.csv")
    assert ",".join(compared) == "dataset,metric,method,baseline,difference,low,high"
    assert set(zip(compared.dataset, compared.baseline, strict=True)) == {
        ("noise", "mild"),
        ("other", "identity"),
    }
    for row in compared.query("dataset == 'noise'").itertuples():
        means = results.groupby(["method", "specimen"])[row.metric].mean()  # Of three items each.
        expected = stats.ttest_rel(means[row.method], means["mild"]).confidence_interval()
        assert (row.low, row.high) == pytest.approx(tuple(expected), abs=1e-4)

    claims = pd.read_csv("out/claims.csv")
    assert claims.verdict.tolist() == ["holds", "fails"]
    assert claims.claim[0] == "mild beats identity in PSNR on noise"
    assert claims.claim[1].startswith("'=")
    assert (claims.paper_difference[0], claims.low[0]) == (4.5, -compared.high[0])
    page = Path("out/report.html").read_text()
    assert "Table &lt;1&gt;" in page
    assert "<b>" not in page
    for text in done.out, page, Path("out/table.md").read_text():
        assert f"[+{claims.low[0]:.2f}, +{claims.high[0]:.2f}]" in text

    evaluate(EXPERIMENT, "experiment.only=[mild]")
    assert pd.read_csv("out/claims.csv").verdict.tolist() == ["holds", "fails"]
    evaluate(EXPERIMENT, "experiment.only=[mild]", "run_dir=new")
    assert pd.read_csv("new/claims.csv").verdict.tolist() == ["holds"]
    evaluate(EXPERIMENT.replace('["=<b>strong"]', "[mild]"), "~experiment.methods.mild")
    assert pd.read_csv("out/claims.csv").empty
    assert set(pd.read_csv("out/comparisons.csv").baseline) == {"identity"}


@pytest.mark.parametrize(
    ("gain", "higher_is_better", "by", "verdict"),
    [
        (0.1 + WOBBLE, True, 0, "holds"),
        (0.1 + WOBBLE, False, 0, "fails"),
        (-0.1 + WOBBLE, False, 0, "holds"),
        (0.001 + WOBBLE, True, 0, "undecided"),
        (0.1 + WOBBLE, True, 0.2, "fails"),
        (-0.01 + WOBBLE, True, -0.05, "holds"),
        (0, True, 0, "fails"),
        (np.nan, True, 0, "undecided"),
    ],
)
def test_verdicts(gain, higher_is_better, by, verdict):
    measure = Measure("m", higher_is_better)
    claims = spelt_out([Claim("a", "b", by=by, margin=2)], {"d": "ab"}, {"d": "m"})
    column = Column("d", measure, {"a": ITEMS + gain, "b": ITEMS})
    (row,) = claims_frame(judge(claims, [column], [measure])).itertuples()
    assert (row.verdict, row.paper_difference) == (verdict, 2 if higher_is_better else -2)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("ours", "rival", "verdict", "is_remarked"),
    [(0.2, 0.1, "holds", False), (0.2, -0.1, "undecided", True), (-0.2, -0.1, "fails", False)],
)
def test_a_win_over_a_rival_below_the_floor_is_no_evidence(ours, rival, verdict, is_remarked, sign):
    measure = Measure("m", sign > 0)
    scores = {"a": ITEMS + ours + WOBBLE, "b": ITEMS + rival, "blur": ITEMS}
    column = Column("d", measure, {row: sign * each for row, each in scores.items()})
    claims = spelt_out([Claim("a", "b")], {"d": scores}, {"d": "m"})
    (row,) = claims_frame(judge(claims, [column], [measure], "blur")).itertuples()
    assert (row.verdict, bool(row.remark)) == (verdict, is_remarked)


def test_a_variant_is_judged_beside_the_claim_without_the_papers_figure():
    stated = Claim("a", "b", margin=2, source="Table 1", also="c")
    own, variant = spelt_out([stated], {"d": "abc"}, {"d": "m"})
    assert (own.rows, own.margin, own.source) == (("a", "b"), 2, "Table 1")
    assert (variant.rows, variant.margin, variant.source) == (("c", "b"), None, "")


def test_a_rival_may_be_scored_by_another_metric():
    fixed, tuned = Measure("f1", True), Measure("tuned_f1", True)
    columns = [
        Column("d", fixed, {"a": ITEMS, "b": ITEMS - 0.1}),
        Column("d", tuned, {"a": ITEMS + 0.3, "b": ITEMS + 0.2}),
    ]
    claims = spelt_out(
        [Claim("a", "b", rival_metric="tuned_f1")], {"d": "ab"}, {"d": ["f1", "tuned_f1"]}
    )
    (verdict,) = judge(claims, columns, [fixed, tuned])
    assert verdict.difference.mean == pytest.approx(-0.2)
    assert verdict.statement == "a beats b's TUNED F1 in F1 on d"


def test_a_claim_covers_the_datasets_that_can_test_it(caplog):
    rows, metrics = {"x": "ab", "y": "a", "z": "ab"}, {"x": "mn", "y": "mn", "z": "m"}
    assert [each.dataset for each in spelt_out([Claim("a", "b")], rows, metrics)] == ["x", "z"]
    assert not spelt_out([Claim("a", "b", "n", "z"), Claim("a", "b", "voi")], rows, metrics)
    assert caplog.text.count("is left out") == 2


def test_a_bounded_metrics_difference_is_bounded():
    scores = {"a": np.array([[0.0, 1]]), "b": np.array([[0.9, 0.1]])}
    (row,) = comparisons([Column("d", Measure("f1", True, (0, 1)), scores)], "b").itertuples()
    assert (row.low, row.high) == (-1, 1)


def scanned(method, *settings):
    rows = [
        {
            "setting": name,
            "time": time,
            "time_move_10": slow,
            "time_move_1000": slower,
            "psnr": psnr,
        }
        for name, (time, slow, slower), scores in settings
        for psnr in scores
    ]
    frame = pd.DataFrame(rows).assign(method=method, seed=0, tpr=0, once=0)
    return frame.assign(scan_psnr=frame.psnr)


def test_scanning_settings_are_chosen_on_validation_and_interpolated_item_by_item():
    def results(middle):
        ends = ("a", [0.2] * 3, [20, 30]), ("b", [0.6] * 3, [24, 38])
        return scanned("m", *ends, ("lucky", [0.3] * 3, middle))

    test, validation = results([23, 37]), results([9, 9])
    np.testing.assert_allclose(at_time(test, Budget(0.3), "psnr", validation)["m"], [[21, 32]])
    assert not at_time(test, Budget(0.1), "psnr", validation)


def test_the_cost_at_which_two_strategies_change_places_is_found():
    steady = scanned("steady", ("a", [0.1] * 3, [20]), ("b", [0.9] * 3, [28]))
    # At time 0.5 it is 2 dB ahead while a move costs 10, and 2 behind at 1000.
    jumpy = scanned("jumpy", ("a", [0.1, 0.1, 0.5], [22]), ("b", [0.5, 0.5, 0.9], [26]))
    both = pd.concat([steady, jumpy])
    said = " ".join(findings(both, both, [0.5], [0, 10, 1000]))
    assert "steady passes jumpy at a move cost of about 100 (between 10 and 1000)" in said
