"""Every number in a table is that of real files, and every row is what it says."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage, stats
from skimage.metrics import peak_signal_noise_ratio as psnr

from voxmend import Volume, restore, write_volume

MEDIAN = """
import torch
from scipy import ndimage
from voxmend import Context, Restorer

class Median(Restorer):
    def __init__(self):
        super().__init__(Context(halo=(0, 1, 1)))

    def forward(self, damaged):
        return torch.from_numpy(ndimage.median_filter(damaged.numpy(), (1, 1, 1, 3, 3)))
"""
PAIRS = "data: files, overrides: [data.clean=clean.tif, data.noisy=noisy.tif, data.paired=true]"
PHANTOMS = (
    "analyses: {neurons: null}\ndatasets: {a: {data: phantoms, degradation: gaussian, items: 2}}"
)


def scores():
    table = pd.read_csv(
        "out/results.csv", dtype={"method": str}, keep_default_na=False, na_values=""
    )
    return table.groupby("method", sort=False).psnr.mean().to_dict()


def notes():
    return Path("out/table.md").read_text("utf-8")


@pytest.fixture
def pair(tissue):
    """The test slice of a pair of stacks whose noisy one has hot pixels."""
    rng, clean = np.random.default_rng(0), (0.3 * tissue + 20).astype("u1")
    noisy = np.rint(clean + rng.normal(0, 2, clean.shape)).astype("u1")
    noisy[rng.random(clean.shape) < 0.002] = 255
    for name, stack in ("clean", clean), ("noisy", noisy):
        write_volume(f"{name}.tif", Volume(stack, "ZYX", dict.fromkeys("ZYX", 8), "nm"))
    return clean[-1], noisy[-1]


@pytest.mark.slow
def test_every_voxel_is_restored_and_scored_unless_the_dataset_screens(evaluate, own_configs, pair):
    own_configs("medians.py", MEDIAN)
    own_configs("method/median.yaml", "name: median\nrestorer: {_target_: medians.Median}")
    (clean, noisy), text = pair, f"methods: [median, auto_denoise]\ndatasets: {{a: {{{PAIRS}}}}}"
    evaluate(text, "experiment.save_images=true")
    results = {
        "identity": noisy,
        "median": ndimage.median_filter(noisy, 3),
        "auto_denoise": restore(noisy, "auto_denoise"),
    }
    assert scores() == pytest.approx({row: psnr(clean, each) for row, each in results.items()})
    for name, expected in (results | {"input": noisy, "truth": clean}).items():
        (path,) = Path("out/images/a", name).glob("*.tif")
        np.testing.assert_array_equal(tifffile.imread(path), expected)
    assert "left out of restoring" not in notes()
    assert "auto_denoise: leaves borders and hot pixels unchanged" in notes()

    evaluate(text, "+experiment.datasets.a.screen=true")
    assert scores()["identity"] > psnr(clean, noisy) + 8
    assert "hot pixels are left out of restoring and scoring" in Path("out/table.tex").read_text()


def test_saved_images_follow_the_scores(evaluate, pair):
    rows = "methods: {b: {method: gaussian_blur, settings: {sigma: %s}}}"
    text = f"save_images: true\n{rows}\ndatasets: {{a: {{{PAIRS}, fit_exposure: true}}}}"
    for sigma in (1, 2, 1):
        evaluate(text % sigma)
        (path,) = Path("out/images/a/b").glob("*.tif")
        saved = psnr(pair[0].astype("f4"), tifffile.imread(path), data_range=255)
        assert scores()["b"] == pytest.approx(saved, abs=1e-3)


def test_values_that_are_not_finite_need_screening(evaluate, tissue):
    write_volume("clean.tif", Volume(np.where(np.eye(96), np.nan, tissue).astype("f4")))
    text = "datasets: {a: {data: files, degradation: film, overrides: [data.clean=clean.tif]}}"
    evaluate(text, fails="screen: true")


@pytest.mark.slow
def test_a_change_anywhere_in_a_large_item_is_scored_anew(evaluate):
    clean = np.random.default_rng(0).integers(60, 190, (72, 256, 256), np.uint8)
    shares = "+data.as_given=true, 'data.split=[0.02,0.02,0.96]']"
    text = f"datasets: {{a: {{{PAIRS[:-1]}, {shares}, item_shape: [72, 256, 256]}}}}"
    noisy, found = clean + 2, []
    for _ in range(2):
        for name, stack in ("clean", clean), ("noisy", noisy):
            write_volume(f"{name}.tif", Volume(stack), overwrite=True)
        evaluate(text, "experiment.metrics.ssim=null")
        found.append(scores()["identity"])
        noisy[9] += 30
    assert found[1] < found[0] - 5


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("{method: dncnn, overrides: [++method.recipe.weights.mes=0]}", "Did you mean 'mse'"),
        ("{method: dncnn, overrides: [++method.lr=1e-5]}", "'method.recipe.optimizer.lr'"),
        ("{method: dncnn, overrides: [+lr=1e-5]}", "Nothing reads lr"),
        ("{method: dncnn, overrides: [seed=3]}", "Nothing reads seed"),
        ("{method: dncnn, overrides: [degradation.sigma=9]}", "does not use"),
        ("{method: n2v, overrides: [data.clean=noisy.tif]}", "does not use"),
        ("{method: notch, overrides: [data.noisy=clean.tif]}", "Nothing reads data.noisy"),
        ("{method: auto_denoise, overrides: [method.steps=9]}", "which is not trained"),
        ("{method: dncnn}", "dncnn and other come to the same"),
        ("{method: dncnn, overrides: [method.recipe.weights.mse=1.0]}", "come to the same"),
        ("{method: dncnn, overrides: [~method.recipe.weights.l1]}", "come to the same"),
        ("{method: dncnn, overrides: [logger=tensorboard]}", "come to the same"),
        ("{method: dncnn, settings: {depth: 4}}", "come to the same"),
        ("{results: folder, tune: {sigma: [1]}}", "can have no tune"),
        ("{weights: nowhere.safetensors}", "no model file at nowhere.safetensors"),
    ],
)
def test_a_row_that_is_not_what_it_says_is_refused_before_any_work(evaluate, pair, row, message):
    evaluate(f"methods: {{dncnn: null, other: {row}}}\ndatasets: {{a: {{{PAIRS}}}}}", fails=message)
    assert not Path("out").exists()


def test_a_key_of_ones_own_counts_if_the_config_refers_to_it(voxmend, own_configs):
    text = "defaults: [dncnn, _self_]\nlr: 0.1\nrecipe: {optimizer: {lr: '${method.lr}'}}"
    words = ("train", "--config-dir", own_configs("method/own.yaml", text), "scale=smoke")
    voxmend(*words, "method=own", "++method.lr=0.01")
    voxmend(*words, "++method.lr=0.01", fails="Nothing reads method.lr")
    voxmend(*words, "++method.recipe.weights.mes=0", fails="Did you mean 'mse'")


@pytest.mark.parametrize(
    "word", ["+method.steps=9", "+experiment.overides=[]", "experiment.overrides=[+lr=1]"]
)
def test_an_experiment_refuses_a_key_that_nothing_reads(evaluate, word):
    evaluate(PHANTOMS, word.replace("[+lr=1]", "['+lr=1']"), fails="")


@pytest.mark.parametrize("word", ["only=[uniform]", "metrics.ssim=null", "spread=deviation"])
def test_a_scanning_experiment_refuses_what_it_does_not_read(voxmend, word):
    words = ("evaluate", "experiment=flash_scanning", "scale=smoke", f"experiment.{word}")
    voxmend(*words, fails=f"does not read {word.partition('=')[0].partition('.')[0]}")


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_bare_denoiser_is_told_the_true_noise(evaluate, tissue, dtype):
    write_volume("clean.tif", Volume(tissue.astype(dtype) * (1 if dtype == "u1" else 20)))
    rows = "{wnnm: null, estimating: {method: wnnm, settings: {sigma: null}}}"
    overrides = "[data.clean=clean.tif, degradation.sigma=20]"
    data = f"data: files, degradation: gaussian, overrides: {overrides}"
    evaluate(f"save_images: true\nmethods: {rows}\ndatasets: {{a: {{{data}}}}}")
    noisy, told, estimating = (
        tifffile.imread(next(Path("out/images/a", row).glob("*.tif")))
        for row in ("input", "wnnm", "estimating")
    )
    spans = [np.ptp(np.percentile(each, (0.1, 99.9))) for each in (20.0 * tissue[-1], noisy)]
    sigma = 20 if dtype == "u1" else 20 * spans[0] / spans[1]
    smoke = {"search": 3, "stride": 6, "iterations": 2, "pipeline": {"mask": False}}
    np.testing.assert_allclose(told, restore(noisy, "wnnm", sigma=sigma, **smoke), atol=1)
    assert not np.array_equal(told, estimating)
    assert "wnnm: told the true σ" in notes()
    assert "estimating: sigma=None" in notes()


@pytest.mark.slow
def test_only_keeps_the_finished_rows_and_no_stale_one(evaluate):
    rows = "{top_hat: {tune: {radius: [2, 3]}}, dncnn: {overrides: [method.steps=%d]}, notch: null}"
    evaluate(f"methods: {rows % 2}\n{PHANTOMS}")
    before = scores()
    done = evaluate(f"methods: {rows % 2}\n{PHANTOMS}", "experiment.only=[notch]")
    assert (scores(), "Training dncnn" in done.err) == (before, False)
    done = evaluate(f"methods: {rows % 3}\n{PHANTOMS}", "experiment.only=[notch]")
    assert list(scores()) == ["identity", "top_hat", "notch"]
    assert "dncnn leaves the table" in done.err
    assert "Training dncnn" not in done.err


def test_a_damaged_score_is_made_again_and_a_damaged_model_is_named(evaluate):
    evaluate(text := f"methods: [dncnn]\n{PHANTOMS}")
    before = scores()
    for path in Path("out/scores").glob("*.npz"):
        path.write_bytes(path.read_bytes()[:-30])
    evaluate(text)
    assert scores() == before
    (model,) = Path("out/models").glob("*/model.safetensors")
    model.write_bytes(model.read_bytes()[:-30])
    evaluate(text, fails=f"{model} is damaged")


def test_labels_that_yaml_would_take_for_values_stay_as_written(evaluate, voxmend):
    labels = ["25", "0.50", "on", "None", "null", "-1"]
    rows = "".join(
        f"  {label}: {{method: gaussian_blur, settings: {{sigma: {1 + number}}}}}\n"
        for number, label in enumerate(labels)
    )
    data = "{3: {data: phantoms, degradation: film, items: 2}}"
    claims = "claims: [{method: 25, beats: on, dataset: 3}]\nbaseline: 0.50"
    evaluate(f"methods:\n{rows}datasets: {data}\nanalyses: {{neurons: null}}\n{claims}")
    assert list(scores()) == ["identity", *labels[:-1], "'-1"]
    assert "25 beats on in PSNR on 3" in notes()
    assert "--config-dir" in notes()
    reported = voxmend("report", "out").out
    assert all(f"method={label} " in reported for label in labels)


@pytest.mark.parametrize("kept", [0.5, 0.99, "lines"])
def test_a_report_refuses_results_that_were_cut(evaluate, voxmend, kept):
    evaluate(f"methods: [notch, top_hat]\n{PHANTOMS}")
    whole = (path := Path("out/results.csv")).read_text()
    path.write_text(
        "".join(whole.splitlines(True)[:-2])
        if kept == "lines"
        else whole[: int(kept * len(whole)) - 30]
    )
    voxmend("report", "out", fails=f"{path} is damaged or was cut short")


def test_one_segment_gives_no_voi(evaluate, monkeypatch):
    monkeypatch.setattr(
        "voxmend.analysis.neurons.fragments_of", lambda each, _: np.ones(each.shape, "i4")
    )
    done = evaluate("datasets: {a: {data: phantoms, degradation: film, items: 2}}")
    assert "the segmenter found one segment only" in done.err
    assert "VOI" not in notes()
    assert pd.read_csv("out/results.csv").voi.isna().all()


def test_intervals_are_over_specimens(evaluate):
    data = "data: phantoms, degradation: film, items: 12, overrides: ['data.counts=[1,1,6]']"
    evaluate(f"methods: [gaussian_blur]\nanalyses: {{neurons: null}}\ndatasets: {{a: {{{data}}}}}")
    means = pd.read_csv("out/results.csv").pivot_table("psnr", "specimen", "method")
    expected = stats.ttest_rel(means.gaussian_blur, means.identity).confidence_interval()
    found = pd.read_csv("out/comparisons.csv").query("metric == 'psnr'").iloc[0]
    assert (found.low, found.high) == pytest.approx(tuple(expected), abs=1e-4)
    assert "over the 6 specimens of the 12 items" in notes()


def test_a_model_file_is_a_row(evaluate, trained, pair, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path(path := "my model (1).safetensors").write_bytes(trained("method=dncnn").read_bytes())
    claims = "claims: [{method: mine, beats: identity}]"
    evaluate(f"methods: {{mine: {{weights: ~/{path}}}}}\ndatasets: {{a: {{{PAIRS}}}}}\n{claims}")
    restored = restore(pair[1], weights=path, pipeline={"mask": False})
    assert scores()["mine"] == pytest.approx(psnr(pair[0], restored))
    assert len(pd.read_csv("out/claims.csv")) == 1
    assert str(tmp_path / path) not in notes()


@pytest.mark.slow
def test_another_tools_results_are_a_row(evaluate, pair):
    text = (
        f"save_images: true\nmethods: {{tool: {{results: theirs}}}}\ndatasets: {{a/b: {{{PAIRS}}}}}"
    )
    missing = evaluate(text, fails="There is no result at").err
    (given,) = Path("out/images/a%2Fb/input").glob("*.tif")
    (path := Path("theirs/a%2Fb", given.name)).parent.mkdir(parents=True)
    assert str(path) in missing
    tifffile.imwrite(path, pair[1][:-1])
    evaluate(text, fails=f"{path} is 95 x 96, but its item is 1 x 96 x 96")
    for size in (3, 5):
        tifffile.imwrite(path, (result := ndimage.median_filter(pair[1], size)).astype("f4")[None])
        evaluate(
            text,
            "experiment.figures.quality_against_time={_target_:voxmend.benchmark.QualityAgainstTime}",
        )
        assert scores()["tool"] == pytest.approx(psnr(pair[0], result))
    assert "tool" in set(pd.read_csv("out/comparisons.csv").method)
