import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from safetensors.torch import load_file

from voxmend import load_model
from voxmend.config import method_config, shipped_weights
from voxmend.inference.models.model_file import read_model_info, write_model
from voxmend.training.outcome import outcome

TRAIN = ("train", "scale=smoke")
STILL = "method.recipe.optimizer.lr=0"
FIRST = "first/model.safetensors"


def test_a_finished_run_is_trained_for_longer(voxmend):
    words = (*TRAIN, "method=unet2d", "method.steps=15")
    voxmend(*words, "run_dir=first")
    before = Path(FIRST).read_bytes()
    done = voxmend(*words, f"start_from={FIRST}", "run_dir=longer")
    assert outcome(Path("longer"))["val/psnr"] > outcome(Path("first"))["val/psnr"] + 0.3
    assert "Warning" not in done.err
    assert Path(FIRST).read_bytes() == before
    assert "first" not in json.dumps(read_model_info("longer/model.safetensors").training)


def test_shipped_weights_are_found_by_their_methods_name(voxmend):
    done = voxmend(*TRAIN, "method=auto_destripe", "start_from=auto_destripe", STILL, "run_dir=run")
    shipped = load_model(shipped_weights(method_config("auto_destripe")))
    tuned = load_model("run/model.safetensors")
    torch.testing.assert_close(dict(tuned.named_parameters()), dict(shipped.named_parameters()))
    assert "Warning" not in done.err
    voxmend(*TRAIN, "start_from=dncnn", fails="comes with no weights")


def test_only_the_restorer_starts_from_the_file(voxmend, trained):
    shutil.copytree(trained("method=dadn").parent, "first")
    voxmend(*TRAIN, "method=dadn", "seed=1", f"start_from={FIRST}", STILL, "run_dir=run")
    torch.testing.assert_close(load_file("run/model.safetensors"), load_file(FIRST))


def test_the_files_content_identifies_the_run(voxmend):
    voxmend(*TRAIN, "run_dir=first")
    assert json.loads(Path("first/run.json").read_text())["settings"]["start_from"] is None
    voxmend(*TRAIN, f"start_from={FIRST}", "run_dir=first", fails="a different run (start_from")
    shutil.copy(FIRST, copy := "a copy (1).safetensors")
    model = voxmend(*TRAIN, f"start_from={FIRST}").out
    assert voxmend(*TRAIN, f"start_from={copy}").out == model
    shutil.copy(model.removeprefix("Model: ").strip(), copy)
    assert voxmend(*TRAIN, f"start_from={copy}").out != model


def test_a_network_that_does_not_fit_is_explained(voxmend):
    voxmend(*TRAIN, "method.restorer.width=12", "run_dir=first")
    words = (*TRAIN, f"start_from={FIRST}", "run_dir=run")
    voxmend(*words, fails="trained with method.restorer.width=12")
    voxmend(*words, "method=unet2d", fails="trained with method=dncnn")
    voxmend(*TRAIN, "start_from=first", "run_dir=run", fails=FIRST)
    voxmend(*TRAIN, "start_from=nowhere", "run_dir=run", fails="no model file at nowhere")
    assert not Path("run").exists()


def test_nothing_that_the_file_names_is_run(voxmend):
    voxmend(*TRAIN, "run_dir=first")
    info = replace(read_model_info(FIRST), restorer={"_target_": "os.mkdir", "path": "ran"})
    write_model(Path("strange.safetensors"), load_model(FIRST), info)
    assert "Warning" in voxmend(*TRAIN, "start_from=strange.safetensors").err
    assert not Path("ran").exists()


@pytest.mark.slow
def test_a_checkpoint_will_do_as_well_as_a_model_file(voxmend):
    voxmend(*TRAIN, "method=dadn", "method.recipe.average_over=3", "run_dir=first")
    done = voxmend(*TRAIN, "method=dadn", "start_from=first/last.ckpt", STILL, "run_dir=run")
    torch.testing.assert_close(load_file("run/model.safetensors"), load_file(FIRST))
    assert "was trained with" not in done.err
    words = ("method=dadn", "method.restorer.width=4", "start_from=first/last.ckpt")
    voxmend(*TRAIN, *words, fails="trained with method.restorer.width=8")


def test_a_file_from_before_a_setting_existed_is_told_that_setting(voxmend):
    older = Path(__file__).parents[1] / "networks/destriping/auto_destripe-0.1.0.safetensors"
    words = (*TRAIN, "method=auto_destripe", f"start_from={older}")
    advice = "method.restorer.normalised=[] method.restorer.gated=false"
    voxmend(*words, "run_dir=refused", fails=advice)
    voxmend(*words, *advice.split(), "run_dir=run")
