"""What a release stored still opens. `store.py` wrote each release's examples."""

import json
import shutil
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import tifffile
import torch
import yaml

from voxmend import __version__, load_model, open_volume, restore
from voxmend.runs.records import curves
from voxmend.scanning import Detector
from voxmend.training import load_recipe

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/commands.yaml"))
MODELS = [path for release in RELEASES for path in sorted(release.glob("models/*.safetensors"))]
TODAY = f'"voxmend_version": "{__version__}"'.encode()


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def commands(request, tmp_path):
    """Those that made the release's files, in a working folder that holds a copy of them."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    # The files of today's release are opened as a later release would open them.
    for file in tmp_path.rglob("*.json"):
        file.write_bytes(file.read_bytes().replace(TODAY, b'"voxmend_version": "0.0"'))
    return yaml.safe_load(Path("commands.yaml").read_text())


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path: path.read_bytes() for path in files}


@pytest.mark.parametrize("model", MODELS, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_a_model_gives_its_answer(model):
    with np.load(model.with_name("answers.npz")) as stored:
        damaged, answer = stored["input"], stored[model.stem]
    assert np.abs(answer - damaged).mean() > 0.2
    np.testing.assert_allclose(restore(damaged, weights=model), answer, atol=0.02)


def test_a_checkpoint_holds_the_models_weights(commands):
    recipe, model = load_recipe("finished"), load_model("finished/model.safetensors")
    torch.testing.assert_close(recipe.restorer.state_dict(), model.state_dict(), atol=0, rtol=0)


def test_a_finished_run_is_recognised(commands, voxmend):
    before = Path("finished/model.safetensors").read_bytes()
    assert "already trained" in voxmend(*commands["finished"]).err
    assert Path("finished/model.safetensors").read_bytes() == before


def test_an_unfinished_run_ends_as_it_would_have(commands, voxmend):
    assert "Resuming" in voxmend(*commands["unfinished"]).err
    resumed, whole = (load_model(f"{run}/model.safetensors") for run in ("unfinished", "finished"))
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict(), atol=1e-4, rtol=0)


def test_a_search_keeps_its_trials(commands, voxmend):
    (model,) = Path("search").glob("*/model.safetensors")
    done = voxmend(*commands["search"])
    assert str(model) in done.out
    assert "Training" not in done.err


def test_a_run_folder_is_reported(commands, voxmend):
    voxmend("report", "finished")
    stored = json.loads(Path("finished/outcome.json").read_text())["val/psnr"]
    assert pd.read_csv("finished/report/results.csv")["val/psnr"].item() == pytest.approx(stored)


def test_results_are_reported(commands, voxmend):
    voxmend("report", "experiment")
    stored, reported = (
        pd.read_csv(f"{folder}/results.csv").groupby("method")[["psnr", "ssim"]].mean()
        for folder in ("experiment", "experiment/report")
    )
    pd.testing.assert_frame_equal(reported, stored)


def test_an_experiment_runs_again_in_its_folder(commands, voxmend):
    before, models = pd.read_csv("experiment/results.csv"), contents("experiment/models")
    assert "Training dncnn" not in voxmend(*commands["experiment"]).err
    assert "Trained by voxmend 0." in Path("experiment/table.md").read_text()
    after = pd.read_csv("experiment/results.csv")
    assert set(before) <= set(after)
    scores = ["method", "dataset", "seed", "item", "psnr", "ssim"]
    pd.testing.assert_frame_equal(after[scores], before[scores], atol=1e-3)
    weights = {path: data for path, data in models.items() if path.suffix == ".safetensors"}
    assert weights.items() <= contents("experiment/models").items()


def test_a_detector_gives_its_answer(commands):
    with np.load("detector.npz") as stored:
        odds = Detector.load("detector.safetensors").log_odds(stored["features"], stored["scans"])
        np.testing.assert_allclose(odds, stored["odds"], rtol=1e-4)


def test_an_unfinished_zarr_is_refused_with_the_reason_and_left_intact(commands, voxmend):
    before = contents(".out.zarr.unfinished")
    voxmend(*commands["zarr"], fails="was begun by voxmend 0.")
    assert contents(".out.zarr.unfinished") == before
    assert not Path("out.zarr").exists()

    voxmend(*commands["zarr"], "--overwrite")
    expected = restore(open_volume("clean.tif").array[...], "top_hat")
    np.testing.assert_array_equal(open_volume("out.zarr").array[...], expected)


def test_an_output_keeps_its_record_and_an_export_its_description(commands):
    if "record" not in commands:
        pytest.skip("This release wrote neither.")
    assert open_volume("restored.tif").history[-1]["method"] == "top_hat"
    session = onnxruntime.InferenceSession("exported.onnx")
    described = json.loads(session.get_modelmeta().custom_metadata_map["voxmend"])
    assert described["format_version"] == 1


@pytest.mark.parametrize("source", ["plan.json", "planned.tif"])
def test_a_plan_gives_its_output_again(commands, voxmend, source):
    if "plan" not in commands:
        pytest.skip("This release had no Plans.")
    voxmend("restore", "clean.tif", "again.tif", "--plan", source)
    again, stored = (tifffile.imread(name) for name in ("again.tif", "planned.tif"))
    np.testing.assert_array_equal(again, stored)


def test_a_run_stopped_between_validations_ends_as_it_would_have(commands, voxmend):
    if "between_validations" not in commands:
        pytest.skip("This release saved only after a validation.")
    assert "Resuming" in voxmend(*commands["between_validations"]).err
    resumed, whole = (
        load_model(f"{run}/model.safetensors") for run in ("between_validations", "random")
    )
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict(), atol=1e-4, rtol=0)


def test_a_finished_run_goes_on_with_more_steps(commands, voxmend):
    assert "Trained dncnn: 9 steps" in voxmend(*commands["finished"], "method.steps=9").err
    assert curves(Path("finished"))["train/loss"].dropna().index.tolist() == list(range(9))


def test_a_run_resumes_from_its_own_config(commands, voxmend):
    words = ("train", "--config-path", Path("unfinished").absolute(), "--config-name", "config")
    assert "Resuming" in voxmend(*words, "++data.register=false").err


def test_a_run_that_a_limit_had_cut_short_is_not_taken_for_finished(commands, voxmend):
    """0.1.0 and 0.2.0 wrote a model file and an outcome for such a run, as for any other."""
    if json.loads(Path("unfinished/run.json").read_text())["format_version"] > 1:
        pytest.skip("This release writes neither for such a run.")
    for name in ("model.safetensors", "outcome.json"):
        shutil.copy(Path("finished", name), "unfinished")
    voxmend("report", "unfinished", fails="no finished run")
    assert "Resuming" in voxmend(*commands["unfinished"]).err


@pytest.mark.parametrize("name", ["unfinished", "search"])
def test_other_data_is_noticed(commands, voxmend, name):
    tifffile.imwrite("clean.tif", tifffile.imread("clean.tif")[::-1])
    voxmend(*commands[name], fails="the content of the data has changed")
