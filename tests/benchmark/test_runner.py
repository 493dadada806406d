import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf
from skimage.metrics import peak_signal_noise_ratio

from voxmend import Volume, VoxmendError, restore, write_volume
from voxmend.benchmark.experiment import Experiment
from voxmend.config import compose, shipped_folder
from voxmend.reports.figures import Findings, Trend
from voxmend.reports.scores import Scores

EXPERIMENT = """
analyses: {neurons: null}
seeds: [0, 1]
methods:
  dncnn:
  other noise: {method: dncnn, overrides: [degradation.sigma=5]}
  copy: {method: gaussian_blur, settings: {sigma: 0.01}}
datasets:
  noise: {data: phantoms, degradation: gaussian, items: 3}
"""
FOLDERS = {
    "vnc": "vnc",
    "axons_lsfm": "axons-lsfm",
    "neurons_fibsem": "neurons-fibsem",
    "diadem_tracings": "neurites-diadem",
    "confocal_pairs": "confocal-pairs",
    "fmd": "fmd",
}
# The other rows repeat these with other values, or run in another experiment.
FEW_ROWS = {
    "denoise_real": "gaussian_blur,bm3d,'dncnn, σ 10 to 85',n2v,dadn",
    "denoise_unaided": "gaussian_blur,auto_denoise",
    "denoise_neurons": "gaussian_blur,noise2stack",
    "denoise_synthetic": "gaussian_blur,wnnm,dadn",
    "dadn_ablation": "dadn,'without adaptation','a CNN for the invertible network'",
    "dadn_source_noise": "film",
    "fft_ring_ablation": "fft_ring_paper,'fft_ring_v2 in 2D'",
    "dadn_clean_share": "'dadn 1%','cbdnet 100%'",
    "dadn_guidance": "'nearest ×2','lanczos ×4'",
    "dadn_loss_weights": "'1, 1, 1, 0.1'",
    "dadn_splitter": "'n=1 r=3','n=3 r=1'",
}
BROKEN = """
from voxmend import Context, Restorer

class Broken(Restorer):
    def __init__(self):
        super().__init__(Context())

    def forward(self, damaged):
        raise RuntimeError("<b>no</b> luck")
"""
GAIN = """
from voxmend import Context, Restorer

class Gain(Restorer):
    def __init__(self, factor):
        super().__init__(Context())
        self.factor = factor

    def forward(self, damaged):
        return damaged * self.factor
"""


def results():
    return pd.read_csv("out/results.csv")


def stored():
    files = [*Path("out").glob("models/*/model.safetensors"), *Path("out").glob("scores/*.npz")]
    return {path: path.stat().st_mtime_ns for path in files}


@pytest.mark.slow
def test_every_method_meets_the_same_items(evaluate):
    done = evaluate(EXPERIMENT)
    table = results()
    assert list(table.columns[:6]) == ["method", "dataset", "seed", "item", "psnr", "ssim"]
    assert len(table) == 4 * 2 * 3
    psnr = table.pivot(index=["seed", "item"], columns="method", values="psnr")
    assert psnr.notna().all().all()
    assert psnr["copy"].equals(psnr["identity"])
    assert not psnr["dncnn"].equals(psnr["other noise"])
    assert not psnr["dncnn"][0].equals(psnr["dncnn"][1])
    for text in (
        done.out,
        *(Path("out", name).read_text() for name in ("table.md", "table.tex", "report.html")),
    ):
        assert f"{psnr['dncnn'].mean():.2f}" in text
    sources = re.findall(r'(?:src|href)="([^"]{5})', Path("out/report.html").read_text())
    assert sources == ["data:"] * 2 * (2 + 2 * 4)


def test_a_score_is_that_of_restoring_the_file(evaluate, tissue):
    noisy = (
        (tissue + np.random.default_rng(0).normal(0, 20, tissue.shape)).clip(0, 255).astype("u1")
    )
    write_volume("clean.tif", Volume(tissue))
    write_volume("noisy.tif", Volume(noisy))
    paths = "data.clean=clean.tif, data.noisy=noisy.tif, data.paired=true"
    evaluate(f"methods: [dncnn]\ndatasets: {{mine: {{data: files, overrides: [{paths}]}}}}")
    restored = restore(noisy[11], weights=next(Path("out/models").glob("*/model.safetensors")))
    expected = [peak_signal_noise_ratio(tissue[11], each) for each in (noisy[11], restored)]
    assert results().psnr.tolist() == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_finished_work_is_skipped_and_changed_work_is_not(evaluate):
    evaluate(EXPERIMENT, "experiment.seeds=[0]")
    first, table = stored(), results()
    evaluate(EXPERIMENT, "experiment.seeds=[0]")
    assert stored() == first
    assert results().equals(table)

    def added(text):
        before = stored()
        evaluate(text, "experiment.seeds=[0]")
        return sorted(path.suffix for path in stored().keys() - before.keys())

    assert added(EXPERIMENT.replace("sigma=5", "sigma=6")) == [".npz", ".safetensors"]
    assert (results().psnr != table.psnr).tolist() == (table.method == "other noise").tolist()
    assert added(EXPERIMENT.replace("items: 3", "items: 2")) == [".npz"] * 4


@pytest.mark.slow
def test_tuning_picks_the_best_on_validation_items_alone(evaluate, own_configs):
    own_configs("gains.py", GAIN)
    gain = "{_target_: gains.Gain, factor: 1, pipeline: {mask: false}}"  # The slices are flat.
    own_configs("method/gain.yaml", f"name: gain\nrestorer: {gain}")
    clean = np.full((10, 16, 16), 100, np.uint8)
    clean[:, 0, 0] = 0
    noisy = clean.copy()
    noisy[8], noisy[9] = clean[8] // 2 + 1, clean[9] * 2  # The validation and the test slice.
    write_volume("clean.tif", Volume(clean))
    write_volume("noisy.tif", Volume(noisy))
    # The exposures differ on purpose, and must not be matched.
    paths = "data.clean=clean.tif, data.noisy=noisy.tif, data.paired=true, +data.as_given=true"
    rows = "methods: {gain: {tune: {factor: [0.5, 2, 3]}}}\nmost_trials: null"
    evaluate(f"{rows}\ndatasets: {{mine: {{data: files, overrides: [{paths}]}}}}")
    assert pd.read_csv("out/tuning.csv").chosen.tolist() == [False, True, False]
    assert "best of 3 on validation: factor=2" in Path("out/table.md").read_text()
    assert results().psnr[1] == pytest.approx(
        peak_signal_noise_ratio(clean[9], (clean[9] > 0) * np.uint8(255))
    )


def test_only_some_rows_and_fewer_validation_items(evaluate):
    rows = "methods: {dncnn: , top_hat: {tune: {radius: [3]}}}\nanalyses: {neurons: null}"
    text = f"{rows}\ndatasets: {{a: {{data: phantoms, degradation: film, validation_items: 1}}}}"
    evaluate(text, "experiment.only=[tophat]", fails="Did you mean 'top_hat'")
    evaluate(text, "experiment.only=[top_hat]")
    assert set(results().method) == {"identity", "top_hat"}
    counts = sorted(
        len(Scores.load(path).rows) for path in Path("out/scores").glob("top_hat-*.npz")
    )
    assert counts[0] == 1 < counts[1]


@pytest.mark.slow
def test_labels_bring_segmentation_columns_and_a_reference_row(evaluate):
    longer = "analyses: {neurons: {overrides: [method.steps=150]}}"
    evaluate(f"{longer}\ndatasets: {{noise: {{data: phantoms, degradation: gaussian}}}}")
    means = results().groupby("method")[["voi", "arand"]].mean()
    assert (means.loc["clean"] < means.loc["identity"]).all()
    assert f"| clean (reference) | {means.voi['clean']:.3f} " in Path("out/table.md").read_text()


def test_volumes_are_segmented_in_3d_and_shown_in_xz(evaluate):
    evaluate("datasets: {a: {data: phantoms, degradation: film, item_shape: [4, 64, 64]}}")
    assert len(list(Path("out/models").glob("boundaries3d-*"))) == 1
    assert Path("out/report.html").read_text().count(", XZ") == 2 * 3


@pytest.mark.slow
def test_rows_that_differ_in_settings_share_a_training(evaluate):
    rows = "{usrl: null, single: {method: usrl, settings: {second_pass: 0}}}"
    figure = "figures: {curves: {_target_: voxmend.benchmark.LearningCurves}}"
    data = "{a: {data: fluorescence_phantoms, degradation: pillars}}"
    evaluate(f"methods: {rows}\ndatasets: {data}\n{figure}")
    assert len(list(Path("out/models").iterdir())) == 1
    assert results().groupby("method").psnr.mean().nunique() == 3
    assert Path("out/figures/curves.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_figure_spoils_no_table(evaluate):
    trend = "{_target_: voxmend.benchmark.Trend, setting: x, lines: {a: {identiy: 1}}}"
    evaluate(f"{EXPERIMENT}figures: {{f: {trend}}}", "experiment.seeds=[0]", fails="'identity'?")
    assert len(results()) == 4 * 3


@pytest.mark.parametrize(
    ("only", "drawn"), [(None, [[1, 20], [2, 30]]), (["wide"], [[2, 30]]), (["other"], [])]
)
def test_a_trend_draws_the_rows_that_were_run(only, drawn):
    assert points_of_trend({"thin": 1, "wide": 2}, only) == drawn


def test_only_hides_neither_the_input_nor_a_misspelt_row_from_a_trend():
    assert points_of_trend({"identity": 0, "thin": 1, "wide": 2}, ["wide"]) == [[0, 5], [2, 30]]
    with pytest.raises(VoxmendError, match="Did you mean 'wide'"):
        points_of_trend({"wyde": 2}, ["wide"])


def points_of_trend(line, only):
    psnr = {"identity": 5, "thin": 20, "wide": 30, "other": 9}
    settings = dict.fromkeys(["runner", "title"], "") | {"most_trials": None, "overrides": []}
    settings |= {"metrics": {"PSNR": "any"}, "analyses": {}, "figures": {}, "seeds": [0]}
    settings |= {"spread": "interval", "datasets": {"a": {"data": "phantoms"}}}
    experiment = Experiment.from_settings(settings | {"methods": list(psnr), "only": only})
    experiment = experiment.with_rows(only or psnr)
    scores = pd.DataFrame(
        {"dataset": "a", "method": row, "psnr": psnr[row]} for row in experiment.methods
    )
    findings = Findings([], scores, {"a": []}, experiment.left_out, None)
    (panel,) = Trend("width", {"nets": line})(findings).axes
    return [point for each in panel.lines for point in each.get_xydata().tolist()]


def test_shrunk_items_are_scored_at_either_resolution(evaluate):
    low = "data: phantoms, degradation: none, shrink: 2"
    evaluate(
        f"analyses: {{neurons: null}}\ndatasets: {{lr: {{{low}}}, hr: {{{low}, enlarge: true}}}}"
    )
    psnr = results().groupby("dataset").psnr.mean()
    assert psnr["lr"] == np.inf
    assert 20 < psnr["hr"] < 50
    assert set(results().voxels) == {32 * 32}


@pytest.mark.slow
def test_parallel_cells_give_the_same_table_and_survive_a_dead_job(
    evaluate, own_configs, monkeypatch
):
    folder = own_configs(
        "dying.py",
        BROKEN.replace('raise RuntimeError("<b>no</b> luck")', "__import__('os')._exit(9)"),
    )
    own_configs("method/dying.yaml", "name: dying\nrestorer: {_target_: dying.Broken}")
    monkeypatch.setenv("PYTHONPATH", str(folder))
    twin = "{method: dncnn, settings: {pipeline: {mirror: [0, 2, 2]}}}"
    rows = f"analyses: {{neurons: null}}\nmethods: {{dncnn: null, twin: {twin}%s}}\n"
    data = "datasets: {noise: {data: phantoms, degradation: film}}"
    evaluate(rows % "" + data, "run_dir=serial")
    evaluate(
        rows % ", dying: null" + data, "launcher=local", "launcher.jobs=4", fails="dying failed"
    )
    assert results().psnr.dropna().tolist() == pd.read_csv("serial/results.csv").psnr.tolist()
    assert len(list(Path("out/models").iterdir())) == 1


def test_rows_are_grouped_and_their_work_is_counted(evaluate):
    rows = "methods: {dncnn: {group: 'Nets & <co>'}, unet3d: null, notch: {group: Filters}}"
    evaluate(
        f"{rows}\ndatasets: {{a: {{data: phantoms, degradation: film}}}}",
        "experiment.analyses.neurons=null",
    )
    lines = [
        line.split("|")[1].strip() for line in Path("out/table.md").read_text().splitlines()[4:10]
    ]
    assert lines[1:] == [r"*Nets \& \<co\>*", "dncnn †", "unet3d †", "*Filters*", "notch"]
    assert r"\emph{Nets \& \textless{}co" in Path("out/table.tex").read_text()
    assert "Nets &amp; &lt;co&gt;" in Path("out/report.html").read_text()
    work = results().eval("work = flops / voxels").groupby("method").work.mean()
    assert work["dncnn"] == pytest.approx(2 * 9 * (8 + 8 * 8 + 8 * 8 + 8))
    assert work["unet3d"] > 2 * 27 * 4 * 4
    assert work["notch"] == 0


def test_missing_data_falls_back_and_says_so(evaluate, monkeypatch):
    monkeypatch.setenv("VOXMEND_DATA", "nowhere")
    evaluate("datasets: {EM: {data: vnc, fallback: phantoms, degradation: film}}")
    assert "EM: data=phantoms" in Path("out/table.md").read_text()


def test_a_failed_method_is_shown_and_stops_no_other(evaluate, own_configs):
    own_configs("broken_net.py", BROKEN)
    own_configs("method/broken.yaml", "name: broken\nrestorer: {_target_: broken_net.Broken}")
    text = "methods: [broken, dncnn]\ndatasets: {noise: {data: phantoms, degradation: film}}"
    evaluate(text, "experiment.analyses.neurons=null", fails="broken failed on noise")
    scored = results().groupby("method").psnr.count()
    assert scored.to_dict() == {"broken": 0, "dncnn": 8, "identity": 8}
    assert "| broken | failed | failed |" in Path("out/table.md").read_text()
    assert "&lt;b&gt;no&lt;/b&gt; luck" in Path("out/report.html").read_text()
    assert "broken_net.py" in Path("out/errors.log").read_text()


def test_a_rows_missing_weights_are_named(evaluate):
    row = "mine: {method: auto_destripe, overrides: [method.weights=lost.safetensors]}"
    text = f"methods: {{{row}}}\ndatasets: {{noise: {{data: phantoms, degradation: film}}}}"
    evaluate(text, "experiment.analyses.neurons=null", fails="mine failed on noise")
    assert re.search(r"no file at \S+lost.safetensors", Path("out/errors.log").read_text())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("  dncnn:", "  dncn:", "Did you mean 'dncnn'"),
        ("  dncnn:", "  a dncnn (ours):", "Unknown method 'a dncnn (ours)'"),
        ("data: phantoms", "data: phantom", "Did you mean 'phantoms'"),
        ("items:", "itemz:", "Did you mean 'datasets.noise.items'"),
        ("seeds:", "seed:", "Did you mean 'seeds'"),
        ("degradation.sigma", "degradation.sigm", "Did you mean 'degradation.sigma'"),
        ("degradation.sigma=5", "++method.recipe.optimizer.rate=1", "argument 'rate'"),
        ("degradation.sigma=5", "++method.data.size=1", "argument 'size'"),
        ("settings: {sigma: 0.01}", "overrides: [+method.restorer.size=1]", "argument 'size'"),
        ("[0, 1]", "[0, 0]", "repeats a seed"),
        ("[0, 1]", "[0, 1", "not a valid YAML config"),
        ("degradation: gaussian, ", "", "no damage"),
        ("seeds:", "baseline: dncn\nseeds:", "Did you mean 'dncnn'"),
        ("items:", "rows: [dncn], items:", "Did you mean 'dncnn'"),
        ("items:", "rows: {dncnn: seed=1}, items:", "a list of overrides"),
        ("seeds:", "claims: [{method: dncnn, beats: cpy}]\nseeds:", "Did you mean 'copy'"),
        ("seeds:", "claims: [{method: dncnn, beats: copy, metric: psrn}]\nseeds:", "'psnr'?"),
        ("seeds:", "claims: [{method: dncnn, beat: copy}]\nseeds:", "beat"),
        ("seeds:", "claims: [{method: dncnn}]\nseeds:", "beats"),
        ("seeds:", "claims: [dncnn beats copy]\nseeds:", "claim"),
    ],
)
def test_mistakes_are_found_before_any_work(evaluate, old, new, words):
    text = EXPERIMENT.replace(old, new)
    evaluate(
        text.replace("degradation.sigma=5", "method.steps=1") if not new else text, fails=words
    )
    assert not Path("out").exists()


@pytest.mark.slow
def test_another_experiments_results_are_not_replaced(evaluate, voxmend):
    evaluate("analyses: {neurons: null}\ndatasets: {clean: {data: phantoms, degradation: none}}")
    assert "∞" in Path("out/table.md").read_text()
    voxmend(
        "evaluate",
        "experiment=rssm_ablation",
        "scale=smoke",
        "run_dir=out",
        fails="was mine, now rssm",
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem)
        for path in sorted(shipped_folder("experiments").glob("*.yaml"))
        if path.stem != "denoise_cremi"  # tests/data runs it, on small files of its own.
    ],
)
def test_shipped_experiments_run(voxmend, real_data, path):
    for name in re.findall(r"data: (\w+)\n(?! +fallback|fallback)", path.read_text()):
        if folder := FOLDERS.get(name):
            real_data(folder)
    if "sem_pairs" in path.read_text():
        real_data("sem-pairs")
    if "rows/denoisers" in path.read_text():
        pytest.importorskip("bm3d")
    few = [f"experiment.only=[{FEW_ROWS[path.stem]}]"] if path.stem in FEW_ROWS else []
    quick = ["scale=smoke", "experiment.most_trials=1"]
    if path.stem not in ("demo", "flash_scanning"):
        quick.append("experiment.figures.quality_against_time=null")
    voxmend("evaluate", f"experiment={path.stem}", "run_dir=out", *quick, *few)
    scored = results().query("method != 'clean'")
    assert np.isfinite(scored.iloc[:, 4]).all()
    if not few:
        assert pd.read_csv("out/claims.csv").empty == ("claims" not in OmegaConf.load(path))


@pytest.mark.parametrize("name", [name for name in FEW_ROWS if name.startswith("dadn")])
def test_the_rows_that_are_not_run_change_real_and_different_settings(name):
    rows = OmegaConf.load(shipped_folder("experiments") / f"{name}.yaml").methods
    as_written = OmegaConf.to_container(rows).items()
    changes = [(row or {}).get("overrides", []) for _, row in as_written]
    methods = [(row or {}).get("method", label) for label, row in as_written]
    pairs = zip(methods, changes, strict=True)
    configs = {repr(compose([f"method={method}", *words])) for method, words in pairs}
    assert len(configs) == len(rows)
