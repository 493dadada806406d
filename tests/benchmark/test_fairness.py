from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf

from voxmend import Volume, write_volume
from voxmend.benchmark import QualityAgainstTime
from voxmend.benchmark.comparisons import Column, Measure, blind_segmenters
from voxmend.benchmark.tuning import _at_edge, grid
from voxmend.config import shipped_folder
from voxmend.reports.figures import Findings
from voxmend.reports.table import INPUT_ROW, REFERENCE_ROW

NOISE = "analyses: {neurons: null}\ndatasets: {a: {data: phantoms, degradation: film, items: 2}}"


def test_a_best_setting_at_the_edge_and_unequal_trials_are_warned_of(evaluate):
    rows = """most_trials: null
methods:
  narrow: {method: gaussian_blur, tune: {sigma: [4, 6, 8]}}
  wide: {method: gaussian_blur, tune: {sigma: [0.1, 1, 8]}}
  untuned: {method: gaussian_blur}
"""
    for text in evaluate(rows + NOISE).err, Path("out/table.md").read_text():
        edge, unequal = (line for line in text.splitlines() if "Warning:" in line)
        assert "of narrow on a lies at the edge of its grid (sigma=4)" in edge
        assert "narrow has 3 trials, and untuned 1." in unequal


@pytest.mark.parametrize(
    ("values", "merits", "edge"),
    [
        ([3, 1, 2], [9, 1, 2], ("a.b=3",)),
        ([None, 1, 2], [9, 1, 2], ()),
        ([0, 1, 2], [9, 1, 2], ()),
        ([1, 2, 3], [9, 9, 9], ()),
        ([True, False], [9, 1], ()),
        ([5], [9], ()),
    ],
)
def test_what_counts_as_an_edge(values, merits, edge):
    points = grid({"a.b": values})
    assert _at_edge({"a.b": values}, dict(zip(points, merits, strict=True)), points[0]) == edge


@pytest.mark.parametrize("name", ["demo", "fft_ring_ablation", "foreground", "stripes_fibsem"])
def test_shipped_rivals_get_equal_numbers_of_trials(name):
    rows = OmegaConf.load(shipped_folder("experiments") / f"{name}.yaml").methods.values()
    assert len({len(grid(row.tune)) for row in rows if row and "tune" in row}) == 1


def test_scores_below_the_floor_are_marked(evaluate):
    rows = """floor: mild
methods:
  mild: {method: gaussian_blur, settings: {sigma: 1}}
  smeared: {method: gaussian_blur, settings: {sigma: 9}}
"""
    evaluate(rows + NOISE)
    lines = Path("out/table.md").read_text("utf-8").splitlines()
    assert {line.split()[1] for line in lines if "‡" in line and line[0] == "|"} == {"smeared"}
    assert any("‡ marks a score that is worse than that of mild" in line for line in lines)
    assert r"$\ddagger$" in Path("out/table.tex").read_text("utf-8")


def test_a_row_without_random_numbers_is_scored_once(evaluate):
    evaluate("seeds: [0, 1]\nmethods: {gaussian_blur: {uses_seed: false}}\n" + NOISE)
    assert len(list(Path("out/scores").glob("gaussian_blur-*.npz"))) == 1
    assert len(pd.read_csv("out/results.csv").query("method == 'gaussian_blur'")) == 4
    evaluate("methods: {dncnn: {uses_seed: false}}\n" + NOISE, fails="is trained")


def test_a_network_far_smaller_than_its_papers_is_marked_with_both_sizes(evaluate):
    full = "{method: dncnn, overrides: [method.paper_parameters=1400, method.steps=1]}"
    evaluate(f"methods: {{dncnn: null, full: {full}}}\n{NOISE}")
    small, as_published = (
        line for line in Path("out/table.md").read_text().splitlines() if "1,336" in line
    )
    assert small.startswith("| dncnn † |")
    assert "556,096" not in small
    assert "556,096" in Path("out/table.md").read_text()
    assert "†" not in as_published


def test_fitting_the_exposure_spares_every_row_its_gain_and_none_its_noise(evaluate, tissue):
    noise = np.random.default_rng(0).normal(0, 10, tissue.shape)
    write_volume("clean.tif", Volume(tissue))
    write_volume("noisy.tif", Volume(np.rint(0.7 * (tissue + noise) + 40).astype(np.uint8)))
    paths = "data.clean=clean.tif, data.noisy=noisy.tif, data.paired=true, +data.as_given=true"
    pairs = f"data: files, overrides: [{paths}]"
    evaluate(f"datasets: {{plain: {{{pairs}}}, fitted: {{{pairs}, fit_exposure: true}}}}")
    plain, fitted = pd.read_csv("out/results.csv").psnr
    assert fitted == pytest.approx(20 * np.log10(255 / 10), abs=0.15)
    assert plain < fitted - 2
    assert Path("out/table.md").read_text().count("a gain and an offset") == 1


def test_a_dataset_takes_the_rows_that_it_names_and_any_that_none_names(evaluate):
    rows = "{one: {method: gaussian_blur}, two: {method: gaussian_blur}, added: {method: identity}}"
    shared = "data: phantoms, degradation: film, items: 1"
    own = "{two: [method.restorer.sigma=5]}"
    taken = {"a": "[one, two]", "b": own, "c": "{one: [], two: [method.restorer.sigma=5]}"}
    listed = (f"{name}: {{{shared}, rows: {each}}}" for name, each in taken.items())
    datasets = f"{{{', '.join(listed)}}}"
    evaluate(f"analyses: {{neurons: null}}\nmethods: {rows}\ndatasets: {datasets}")
    psnr = pd.read_csv("out/results.csv").set_index(["dataset", "method"]).psnr
    assert list(psnr["b"].index) == ["identity", "two", "added"]
    assert psnr["a", "one"] == psnr["a", "two"] > psnr["b", "two"]


def test_quality_is_drawn_against_time():
    rows = [("identity", 20, 1), ("quick", 24, 0.5), ("quick", 26, 1.5), ("slow", 30, 50)]
    results = pd.DataFrame(rows, columns=["method", "psnr", "seconds"])
    results = results.assign(dataset="a", voxels=500_000, error="")
    (panel,) = QualityAgainstTime()(Findings([], results, {"a": []}, frozenset(), None)).axes
    drawn = {line.get_label(): line.get_xydata()[-1].tolist() for line in panel.lines}
    assert drawn == {"input": [1, 20], "quick": [2, 25], "slow": [100, 30]}


@pytest.mark.parametrize(("rise", "warnings"), [(-0.05, 1), (0.005, 1), (0.05, 0)])
def test_a_voi_that_the_damage_does_not_raise_is_warned_of(rise, warnings):
    clean = np.linspace(0.1, 1, 8)[None]
    scores = {INPUT_ROW: clean + rise + 0.02 * (-1) ** np.arange(8), REFERENCE_ROW: clean}
    columns = [Column("film", Measure(name, False), scores) for name in ("voi", "arand")]
    assert len(list(blind_segmenters(columns))) == warnings
