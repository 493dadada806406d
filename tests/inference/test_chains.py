import pickle

import numpy as np
import pytest
import tifffile
import torch
from scipy import ndimage
from torch.nn.functional import avg_pool3d, pad

from voxmend import Context, Restorer, Volume, VoxmendError, open_volume, restore, restore_file
from voxmend.config import method_config, shipped_weights
from voxmend.inference import step_output, tiling
from voxmend.inference.planning.request import Request
from voxmend.inference.planning.volumes import PlannedVolume
from voxmend.solvers import Notch

CPU = torch.device("cpu")


class Box(Restorer):
    def __init__(self):
        super().__init__(Context((1, 1, 1)))

    def forward(self, damaged):
        return avg_pool3d(pad(damaged, [1] * 6, "replicate"), 3, 1)


@pytest.fixture
def striped(tissue):
    rng = np.random.default_rng(0)
    stripes = ndimage.gaussian_filter1d(rng.normal(0, 50, (6, 1, 96)), 1)
    return (20 * rng.normal(tissue[:6] + stripes, 12) + 9000).astype("u2")


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(tiling, "BLOCK_VOXELS", 2000)
    monkeypatch.setattr(step_output, "_LEAST_CACHED", 0)


@pytest.mark.parametrize(
    "steps", [["notch", "gaussian_blur"], [Box(), "notch", Box()], ["top_hat", "identity", Box()]]
)
def test_a_chain_gives_what_its_steps_give_in_turn(steps, striped, small_blocks):
    expected = striped
    for step in steps:
        expected = restore(expected, step)
    assert np.abs(expected - striped.astype(int)).mean() > 100
    for tile in (None, (2, 40, 30)):
        np.testing.assert_allclose(restore(striped, steps, tile=tile), expected, atol=2)


def test_an_earlier_step_restores_each_block_once(striped, small_blocks, monkeypatch):
    request = Request.of(["notch", Box()], None, device="cpu", tile=(1, 40, 40))
    step = pickle.loads(pickle.dumps(PlannedVolume(Volume(striped), request).channel({}).at(0)))
    seen, whole = [], Notch.forward
    monkeypatch.setattr(
        Notch, "forward", lambda *given: seen.append(given[1].numel()) or whole(*given)
    )
    for block in step.blocks():
        step.finish(block, None, CPU)
    assert sum(seen) == striped.size


def test_what_is_not_specimen_is_left_by_every_step(striped):
    bordered = np.pad(striped.astype("f4"), 9, constant_values=np.nan)
    bordered[:, :, -20:] = 7
    restored = restore(bordered, ["notch", Box()], pipeline={"fill_value": 7})
    is_gap = np.isnan(bordered) | (bordered == 7)
    np.testing.assert_array_equal(restored[is_gap], bordered[is_gap])
    assert restored[~is_gap].min() > 8000


def test_the_flat_field_is_applied_once(striped):
    tifffile.imwrite("field.tif", np.linspace(1, 2, 96, dtype="f4") * np.ones((96, 1), "f4"))
    once = {"pipeline": {"flat_field": "field.tif"}}
    expected = restore(restore(striped, "identity", **once), Box())
    np.testing.assert_allclose(restore(striped, ["identity", Box()], **once), expected, atol=1)


def test_a_setting_goes_to_the_step_that_has_it(striped, voxmend):
    tifffile.imwrite("in.tif", striped, photometric="minisblack")
    chain = "notch,wavelet_fft,gaussian_blur"
    voxmend(
        "restore",
        "in.tif",
        "out.tif",
        "--method",
        chain,
        "notch.angle=90",
        "cutoff=9",
        "notch.min_score=0",
    )
    expected = restore(striped, "notch", angle=90, cutoff=9, min_score=0)
    expected = restore(restore(expected, "wavelet_fft"), "gaussian_blur")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected)
    (record,) = open_volume("out.tif").history
    assert [step["method"] for step in record["steps"]] == record["method"].split(",")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "notch,vsnr", "angle": 3}, "Write notch.angle or vsnr.angle"),
        ({"method": "notch,top_hat", "angel": 3}, "angle"),
        ({"method": "notch,dncnn"}, "must be trained first"),
        ({"method": "notch,"}, "Unknown method ''"),
        ({"method": []}, "empty"),
        ({"method": "notch,dncnn", "weights": "model.safetensors"}, "Leave out --weights"),
    ],
)
def test_mistakes_are_named(stack, arguments, words):
    with pytest.raises(VoxmendError, match=words):
        restore(stack, **arguments)


def test_a_model_file_is_a_step_and_is_not_overwritten(striped, tmp_path):
    (folder := tmp_path / "run").mkdir()
    model = folder / "model.safetensors"
    model.write_bytes(shipped_weights(method_config("auto_destripe")).read_bytes())
    expected = restore(striped[:1], "auto_destripe,gaussian_blur")
    np.testing.assert_array_equal(restore(striped[:1], f"{model},gaussian_blur"), expected)
    tifffile.imwrite("in.tif", striped[:2])
    with pytest.raises(VoxmendError, match="input"):
        restore_file("in.tif", folder, [model, "gaussian_blur"], overwrite=True)
