import shutil
import zipfile
from pathlib import Path

import pytest
import yaml

from voxmend import Volume, write_volume
from voxmend.config import method_config, shipped_weights

onnxruntime = pytest.importorskip("onnxruntime")


def declared(path):
    stated = onnxruntime.InferenceSession(path).get_modelmeta().custom_metadata_map
    return stated.get("model_license"), stated.get("model_author")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Add --license SPDX (such as CC-BY-4.0) and --author NAME,"),
        (["--license", "MIT"], "Add --author NAME,"),
        (["--author", "Li"], "Add --license SPDX (such as CC-BY-4.0),"),
        (["--license", "MIT", "--author", " "], "is empty"),
        (["--license", "MIT", "--author", "Li/Smith"], "no slash"),
    ],
)
def test_a_package_of_ones_own_model_needs_a_licence_and_an_author(voxmend, model, words, message):
    voxmend("export", model("dncnn"), "out.zip", *words, fails=message)
    assert not Path("out.zip").exists()


def test_onnx_declares_only_what_was_given(voxmend, model):
    voxmend("export", weights := model("dncnn"), "bare.onnx")
    assert declared("bare.onnx") == (None, None)
    stated = onnxruntime.InferenceSession("bare.onnx").get_modelmeta().custom_metadata_map
    assert "MIT" not in stated["description"]
    voxmend("export", weights, "own.onnx", "--license", "CC0-1.0", "--author", "A", "--author", "B")
    assert declared("own.onnx") == ("CC0-1.0", "A, B")


def test_a_method_of_ones_own_is_not_taken_for_an_included_one(voxmend, model, own_configs):
    config = {"defaults": ["dncnn", "_self_"], "method": {"name": "mine"}}
    config["method"]["weights"] = str(model("dncnn").absolute())
    folder = own_configs("method/mine.yaml", f"# @package _global_\n{yaml.safe_dump(config)}")
    voxmend("export", "mine", "out.zip", "--config-dir", folder, fails="Add --license")


def test_included_weights_that_learn_from_the_users_stack_are_the_users(voxmend, tissue):
    write_volume("in.tif", Volume(tissue))
    words = ["auto_destripe", "out.zip", "--like", "in.tif", "adapt_steps=1"]
    voxmend("export", *words, fails="Add --license")


@pytest.mark.slow
def test_included_weights_are_ours_under_any_name(voxmend, tissue):
    write_volume("in.tif", Volume(tissue[0]))
    shutil.copy(shipped_weights(method_config("auto_denoise")), "copy.safetensors")
    voxmend("export", "copy.safetensors", "out.zip", "--like", "in.tif")
    with zipfile.ZipFile("out.zip") as package:
        stated = yaml.safe_load(package.read("rdf.yaml"))
    assert (stated["license"], stated["authors"]) == ("MIT", [{"name": "The voxmend developers"}])
