import json
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch

from voxmend import VoxmendError, load_model, restore, save_model
from voxmend.config import compose, options, plain
from voxmend.inference.models.building import build_restorer
from voxmend.inference.models.model_file import ModelInfo, write_model
from voxmend.networks import SNRCNN, AutoDestripe, DnCNN
from voxmend.restorer import Pipeline

SMALL = {"_target_": "voxmend.networks.DnCNN", "depth": 3, "width": 4}


def saved(config=SMALL, network=None):
    write_model(
        path := Path("model.safetensors"), network or DnCNN(3, 4), ModelInfo("dncnn", config, {})
    )
    return path


def test_a_model_file_alone_gives_the_same_result(scrambled, tissue):
    network = DnCNN(3, 4)
    network(torch.rand(2, 1, 1, 9, 9))  # Moves the batch statistics, which must be saved too.
    path = saved(network=scrambled(network))
    np.testing.assert_array_equal(restore(tissue, weights=path), restore(tissue, network))


def test_format_version_1_opens():
    """Written out by hand, so that a change to the writer cannot hide a break in the reader."""
    header = {
        "format_version": 1,
        "voxmend_version": "0.1.0",
        "method": "dncnn",
        "restorer": {"_target_": "voxmend.networks.DnCNN", "depth": 2, "width": 1},
        "training": {},
    }
    centre = torch.zeros(1, 1, 3, 3)
    centre[..., 1, 1] = 1
    weights = {
        "noise.0.weight": centre,
        "noise.0.bias": torch.zeros(1),
        "noise.2.weight": centre / 4,
    }
    safetensors.torch.save_file(weights, "v1.safetensors", {"voxmend": json.dumps(header)})
    assert restore(np.array([[40, 200]], np.uint8), weights="v1.safetensors").tolist() == [
        [30, 150]
    ]


@pytest.mark.parametrize(
    "config",
    [
        {"_target_": "os.mkdir", "_args_": ["ran"]},
        {**SMALL, "width": [{"_target_": "os.mkdir", "_args_": ["ran"]}]},
        {"_target_": "voxmend.atomic.os.mkdir", "_args_": ["ran"]},
        {"_target_": "voxmend.restorer.slicewise"},
        {**SMALL, "width": "${oc.decode:'4'}"},
    ],
)
def test_a_model_file_runs_no_code(config):
    with pytest.raises(VoxmendError, match="--trust"):
        load_model(saved(config))
    assert not Path("ran").exists()


def test_a_trusted_file_may_name_outside_classes(own_configs):
    own_configs("their_net.py", "from voxmend.networks import DnCNN\nclass Net(DnCNN): pass")
    model = load_model(saved({**SMALL, "_target_": "their_net.Net"}), trust=True)
    assert type(model).__name__ == "Net"


def test_wrong_files_and_settings_are_named(stack):
    with pytest.raises(VoxmendError, match="is a dncnn model, not unet2d"):
        restore(stack, "unet2d", saved())
    with pytest.raises(VoxmendError, match="do not fit the network"):
        restore(stack, weights=saved(), width=5)
    with pytest.raises(VoxmendError, match="Did you mean 'width'"):
        restore(stack, weights=saved(), widht=4)
    safetensors.torch.save_file({}, "later", {"voxmend": '{"format_version": 99}'})
    with pytest.raises(VoxmendError, match="Upgrade voxmend"):
        load_model("later")
    safetensors.torch.save_file({}, "foreign")
    torch.save({}, "pickled")
    Path("cut").write_bytes(saved().read_bytes()[:-9])
    for name in ("foreign", "pickled", "cut"):
        with pytest.raises(VoxmendError, match="not a voxmend model file"):
            load_model(name)


@pytest.mark.parametrize(("version", "least_share"), [(1, 0), (2, 0.08)])
def test_only_format_1_means_the_first_defaults(version, least_share):
    layers = {"widths": [4, 4], "strides": [[2, 2]], "across_slices": [1]}
    network = AutoDestripe(**layers)
    assert (network.least_share, network.chooses_rows) == (0.08, True)
    restorer = {"_target_": "voxmend.networks.AutoDestripe", **layers}
    header = {"format_version": version, "method": "a", "restorer": restorer, "training": {}}
    weights = {name: each.contiguous() for name, each in network.state_dict().items()}
    safetensors.torch.save_file(weights, "file", {"voxmend": json.dumps(header)})
    loaded = load_model("file")
    assert (loaded.least_share, loaded.chooses_rows) == (least_share, version == 2)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_destriper_from_before_the_judge_still_treats_a_clean_stack(scrambled, tissue, version):
    restorer = {"_target_": "voxmend.networks.SNRCNN", "width": 4}
    header = {"format_version": version, "method": "a", "restorer": restorer, "training": {}}
    weights = {name: each.contiguous() for name, each in scrambled(SNRCNN(4)).state_dict().items()}
    safetensors.torch.save_file(weights, "file", {"voxmend": json.dumps(header)})
    assert np.array_equal(restore(tissue, weights="file"), tissue) == (version == 3)


def test_a_network_from_a_script_is_saved_with_its_arguments(scrambled, tissue):
    network = scrambled(DnCNN(3, width=4))
    network.use(Pipeline(intensity_map=(1, 90, 99)))
    save_model(network, "mine.safetensors")
    expected = restore(tissue, network)
    np.testing.assert_array_equal(restore(tissue, weights="mine.safetensors"), expected)
    with pytest.raises(VoxmendError, match="exists"):
        save_model(network, "mine.safetensors")


@pytest.mark.parametrize("name", options("method"))
def test_every_method_can_be_saved_from_python(name, scrambled):
    if name.startswith("bm3d"):
        pytest.importorskip("bm3d")
    network = scrambled(
        build_restorer(plain(compose([f"method={name}", "scale=smoke"]).method.restorer), {})
    )
    save_model(network, "file")
    loaded = load_model("file", trust=name == "auto")
    assert (type(loaded), loaded.context) == (type(network), network.context)
    assert loaded.as_config() == network.as_config()


def test_an_argument_that_cannot_be_stored_is_named():
    class Wrapper(DnCNN):
        def __init__(self, last):
            super().__init__(3, 4)
            self.last = last

    with pytest.raises(VoxmendError, match="argument last of Wrapper cannot be stored: A Conv2d"):
        save_model(Wrapper(torch.nn.Conv2d(1, 1, 1)), "file")
    assert not Path("file").exists()
