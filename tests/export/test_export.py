import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

from voxmend import Context, Restorer, Volume, VoxmendError, open_volume, restore, write_volume
from voxmend.export.freezing import freeze
from voxmend.export.graphs import check, onnx_of

onnxruntime = pytest.importorskip("onnxruntime")


def run(path, stack):
    session = onnxruntime.InferenceSession(path)
    is_flat = len(session.get_inputs()[0].shape) == 4
    values = stack[:, None] if is_flat else stack[None, None]
    return session.run(None, {"damaged": values.astype(np.float32)})[0].reshape(stack.shape)


def assert_agree(exported, restored, stack, within=0.51):
    assert np.abs(exported - restored).max() < within
    assert np.abs(restored.astype(float) - stack).mean() > within


@pytest.mark.parametrize("method", ["dncnn", "cbdnet", "unet3d"])
def test_onnx_answers_as_restore_at_any_size(voxmend, model, tissue, method):
    voxmend("export", weights := model(method), "out.onnx")
    for stack in (tissue[:5, :75, :93], tissue[:1, :2, :7]):
        restored = restore(stack, weights=weights, axes="ZYX", pipeline={"mask": False})
        assert_agree(run("out.onnx", stack), restored, stack)
    for other in (tissue / 255, tissue * 16.0):
        assert np.isnan(run("out.onnx", other[:2])).all()


@pytest.mark.parametrize(("method", "angle"), [("usrl", 90), ("snrcnn", 20), ("ridnet", None)])
def test_what_is_measured_in_a_stack_is_kept(voxmend, model, tissue, method, angle):
    stack = tissue[:5, :90].astype(np.uint16) * 9 + 300
    write_volume("in.tif", Volume(np.stack([stack // 2, stack]), "CZYX"))
    settings = {} if angle is None else {"angle": angle}
    words = [weights := model(method), "out.onnx", *(f"{k}={v}" for k, v in settings.items())]
    voxmend("export", *words, *["--like", "in.tif"], fails="--channel, from 0 to 1")
    voxmend("export", *words, *["--like", "in.tif", "--channel", 1])
    assert_agree(run("out.onnx", stack), restore(stack, weights=weights, **settings), stack, 0.6)


def test_a_given_range_is_kept(voxmend, model, tissue):
    voxmend("export", weights := model("dncnn"), "out.onnx", "--intensity-range", -1, 3)
    stack = (tissue[:2] / 100).astype(np.float32)
    restored = restore(stack, weights=weights, intensity_range=(-1, 3))
    assert_agree(run("out.onnx", stack), restored, stack, 1e-4)
    stated = onnxruntime.InferenceSession("out.onnx").get_modelmeta().custom_metadata_map
    assert json.loads(stated["voxmend"])["intensity_range"] == [-1, 3]
    assert "Beyond a Gaussian denoiser" in stated["citation"]


@pytest.mark.slow
def test_the_included_destriper_answers_as_restore_on_a_real_image(voxmend, real_data):
    image = open_volume(real_data("striped/fibsem-grains.tif")).array[...][None]
    write_volume("in.tif", Volume(image[0]))
    voxmend("export", "auto_destripe", "out.onnx", "--like", "in.tif", "pipeline.mask=false")
    restored = restore(image, "auto_destripe", pipeline={"mask": False})
    assert_agree(run("out.onnx", image), restored, image, 0.6)
    stated = onnxruntime.InferenceSession("out.onnx").get_modelmeta().custom_metadata_map
    manual = (Path(__file__).parents[2] / "data/README.md").read_text("utf-8")
    table = manual.partition("shipped weights have seen")[2].partition("\n## ")[0]
    makers = re.findall(r"^\| `.* \| (.*) \| (.*) \|$", table, re.MULTILINE)
    assert makers
    assert all(f"{name} ({licence})" in stated["citation"] for name, licence in makers)


@pytest.mark.slow
def test_the_package_passes_its_test_and_tiles_without_seams(voxmend, model, tissue):
    core = pytest.importorskip("bioimageio.core")
    from bioimageio.spec import ValidationContext

    weights, words = model("unet2d"), ["--license", "CC-BY-4.0", "--author", "Åsa: Li"]
    voxmend("export", weights, "out.zip", *words)
    with zipfile.ZipFile("out.zip") as package:
        stated = yaml.safe_load(package.read("rdf.yaml"))
    assert (stated["license"], stated["authors"]) == ("CC-BY-4.0", [{"name": "Åsa: Li"}])
    assert stated["cite"][0]["text"].startswith("Ronneberger")
    with ValidationContext(perform_io_checks=True):
        summary = core.test_model("out.zip")
    assert summary.status == "passed", summary.format()

    image, halo = (
        np.vstack([np.hstack(tissue[:2])] * 2)[:130],
        stated["outputs"][0]["axes"][2]["halo"],
    )
    tensor = image[None, None].astype(np.float32)
    tiled = core.predict(model="out.zip", inputs=tensor, blocksize_parameter=0)
    inside = (slice(halo, -halo),) * 2
    exported = tiled.members["restored"].data.to_numpy()[0, 0]
    assert_agree(exported[inside], restore(image, weights=weights)[inside], image[inside])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fft_ring_v2 out.onnx", "not a trained network"),
        ("auto out.onnx", "Export each"),
        ("notch,vsnr out.onnx", "Export each"),
        ("dncnn out.onnx", "must be trained first"),
        ("auto_destripe out.onnx", "Add --like STACK"),
        ("auto_destripe out.onnx pipeline.flat_field=true", "flat field"),
        ("auto_destripe out.onnx pipeline.fill_value=0", "fill value"),
        ("auto_destripe out.pt", "End out.pt in .onnx"),
        ("auto_destripe out.zip --license cc-by-4", "not the SPDX name"),
        ("absent.safetensors out.onnx", "no model file"),
        ("auto_destripe there.onnx", "exists"),
        ("there.onnx there.onnx --overwrite", "would change the input"),
    ],
)
def test_refusals(voxmend, words, message):
    Path("there.onnx").write_text("kept")
    voxmend("export", *words.split(), fails=message)
    assert [path.read_text() for path in Path().iterdir()] == ["kept"]


@pytest.mark.parametrize("method", ["ridnet", "usrl"])
def test_a_method_that_needs_a_stack_asks_for_one(voxmend, model, method):
    voxmend("export", model(method), "out.onnx", *["angle=0"] * (method == "usrl"), fails="--like")


def test_a_step_that_no_graph_has_is_refused_in_one_message(voxmend, model):
    write_volume("in.tif", Volume(np.random.default_rng(0).random((4, 40, 40))))
    weights = model("fft_ring_unrolled")
    done = voxmend(
        "export", weights, "out.onnx", "--like", "in.tif", "min_score=0", fails="cannot be exported"
    )
    assert len((done.out + done.err).splitlines()) == 1


@pytest.mark.parametrize("is_so", [lambda x: x.shape[-1] > 100, lambda x: x.std() == 0])
def test_a_branch_that_the_trace_missed_is_found(is_so):
    class Branching(Restorer):
        def forward(self, damaged):
            return damaged + self.offset if is_so(damaged) else damaged

    restorer = Branching(Context())
    restorer.offset = torch.nn.Parameter(torch.tensor(0.1))
    frozen = freeze("branching", restorer, None, None)
    with pytest.raises(VoxmendError, match="its graph differs"):
        check(frozen, onnx_of(frozen, {}))
