"""Packages, held to the rules of ilastik and deepImageJ."""

import inspect
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch

from voxmend import Volume, export_model, restore, write_volume
from voxmend.data.items import damage, truth_range
from voxmend.export.portable import portable_trace
from voxmend.simulate import GaborStripes, em_phantom

from .programs import Package, Refused, deepimagej, ilastik, rms

onnx = pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")
pytest.importorskip("bioimageio.core")

IMAGE, STACK = (300, 300), (64, 2048, 2048)
MINE = ["--license", "CC-BY-4.0", "--author", "A. Smith"]
programs = pytest.mark.parametrize("program", [ilastik, deepimagej])


def on_another_device(stored, shape):
    """`meta` stands in for a GPU: it also refuses to mix its tensors with those of the CPU."""
    script = torch.jit.load(io.BytesIO(stored))
    for name, tensor in [*script.named_parameters(), *script.named_buffers()]:
        *owners, own = name.split(".")
        owner = script
        for each in owners:
            owner = getattr(owner, each)
        setattr(owner, own, tensor.to("meta"))
    with torch.no_grad(), torch.jit.optimized_execution(False):
        return script(torch.empty(shape, device="meta"))


@pytest.fixture(scope="module", params=["auto_denoise", "auto_destripe"])
def shipped(request, tmp_path_factory):
    """The method, a clean stack, that stack damaged, and the package that was made for it."""
    method, folder = request.param, tmp_path_factory.mktemp("shipped")
    clean = np.pad(em_phantom((3, 200, 200), seed=1).image, ((0, 0), (0, 400), (0, 400)), "reflect")
    if method == "auto_denoise":
        noise = np.random.default_rng(0).normal(0, 20, clean.shape)
        damaged = (clean + noise).round().clip(0, 255).astype(np.uint8)
    else:
        damaged = damage(clean, truth_range(clean), GaborStripes(strength=20), seed=0)
    write_volume(folder / "like.tif", Volume(damaged))
    export_model(method, folder / "model.zip", like=folder / "like.tif")
    return method, clean, damaged, Package(folder / "model.zip")


def declaring(**axes):
    """A description whose axes are given as (smallest size, step, halo)."""
    sizes = [
        {"type": "space", "id": name, "size": {"min": smallest, "step": step}, "halo": halo}
        for name, (smallest, step, halo) in axes.items()
    ]
    return {"id": "model", "inputs": [{"axes": sizes}], "outputs": [{"axes": sizes}]}


def test_the_rules_find_the_faults_of_tiles_with_a_whole_halo():
    denoiser = declaring(z=(5, 1, 2), y=(208, 8, 72), x=(208, 8, 72))
    assert ilastik(denoiser, STACK).work == pytest.approx(5 * (208 / 64) ** 2)
    with pytest.raises(Refused, match="Z axis"):
        ilastik(denoiser, IMAGE)
    with pytest.raises(Refused, match="50 million"):
        deepimagej(denoiser, STACK)
    # 300 + 144 is rounded down to 440, whose core misses the image by 4 pixels.
    flat = declaring(y=(208, 8, 72), x=(208, 8, 72))
    assert deepimagej(flat, IMAGE).work == pytest.approx(4 * (440 / 300) ** 2)
    destriper = declaring(y=(1280, 256, 512), x=(640, 128, 256))
    for program in (ilastik, deepimagej):
        with pytest.raises(Refused):
            program(destriper, IMAGE)
    with pytest.raises(Refused, match="no id"):
        deepimagej(flat | {"id": None}, STACK)


@programs
@pytest.mark.parametrize("shape", [(5, 300, 333), (1, 700, 256)])
def test_the_rules_fill_each_voxel_from_its_own_place(program, shape):
    stack = np.random.default_rng(0).random(shape, np.float32)
    tiling = program(declaring(y=(208, 8, 72), x=(208, 8, 72)), shape)
    assert np.array_equal(tiling.run(lambda tile: tile, stack), stack)


@pytest.mark.slow
@programs
@pytest.mark.parametrize("shape", [IMAGE, STACK, (301, 307), (1040, 1388), (7, 4096, 6144)])
def test_a_shipped_package_takes_at_most_four_times_the_work(shipped, program, shape):
    assert program(shipped[-1].described, shape).work <= 4


@pytest.mark.slow
@programs
@pytest.mark.parametrize("side", [300, 600])
def test_a_shipped_package_restores_nearly_as_well_in_those_tiles(shipped, program, side):
    method, clean, damaged, package = shipped
    clean, damaged = clean[:1, :side, :side], damaged[:1, :side, :side]
    tiled = program(package.described, damaged.shape).run(package, damaged)
    own = restore(damaged[0], method, pipeline={"mask": False}).astype(float)
    assert rms(tiled - clean) < 1.06 * rms(own - clean)  # Half a decibel.
    assert rms(tiled - clean) < 0.75 * rms(damaged.astype(float) - clean)


@pytest.mark.slow
def test_a_shipped_package_says_what_it_gives_up(shipped):
    readme = shipped[-1].files["README.md"].decode()
    assert "It restores each slice alone" in readme
    assert "neighbouring slices are used" not in readme
    assert "halo of 96 x 96" in readme


@pytest.mark.slow
def test_a_shipped_package_runs_on_a_gpu_and_holds_no_path(shipped):
    files = shipped[-1].files
    assert on_another_device(files["weights.pt"], (1, 1, 300, 300)).shape == (1, 1, 300, 300)
    with zipfile.ZipFile(io.BytesIO(files["weights.pt"])) as script:
        parts = [*map(script.read, script.namelist()), *files.values()]
    for folder in (Path(inspect.getfile(restore)).parents[1], Path(torch.__file__).parent):
        assert not any(bytes(folder) in part for part in parts)
    assert not any(bytes(shipped[-1].path.parent) in part for part in parts)


@pytest.mark.slow
def test_a_shipped_package_suits_the_loaders(shipped):
    """ilastik opens it with bioimageio. deepImageJ's onnxruntime 1.12 reads IR 8 and opset 17."""
    from bioimageio.core import test_model

    summary = test_model(shipped[-1].path)
    assert summary.status == "passed", summary.format()
    graph = onnx.load_from_string(shipped[-1].files["weights.onnx"])
    assert graph.ir_version <= 8
    assert [(each.domain, each.version) for each in graph.opset_import] == [("", 17)]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["noise2stack", "unet3d"])
def test_a_3d_package_takes_a_large_stack_and_tiles_without_seams(voxmend, model, tissue, method):
    stack = np.pad(tissue, ((0, 56), (0, 64), (0, 104)), "reflect")
    write_volume("like.tif", Volume(stack))
    voxmend("export", weights := model(method), "out.zip", "--like", "like.tif", *MINE)
    package = Package("out.zip")
    assert all(program(package.described, STACK).work <= 4 for program in (ilastik, deepimagej))
    assert on_another_device(package.files["weights.pt"], (1, 1, 8, 64, 64)).is_meta
    inside = (slice(16, -16), slice(32, -32), slice(32, -32))
    own = restore(stack, weights=weights, pipeline={"mask": False})[inside]
    tiled = deepimagej(package.described, stack.shape).run(package, stack)[inside]
    assert np.abs(tiled - own).max() < 0.51 < rms(own - stack[inside].astype(float))


@pytest.mark.slow
@pytest.mark.parametrize("side", [300, 700])
def test_the_stated_cost_of_a_smaller_halo_is_the_true_one(voxmend, tissue, side):
    clean = np.pad(tissue[:1], ((0, 0), (0, side - 96), (0, side - 96)), "reflect")
    (image,) = damage(clean, truth_range(clean), GaborStripes(strength=20), seed=0)
    write_volume("like.tif", Volume(image))
    words = ["auto_destripe", "out.zip", "--like", "like.tif", "angle=0", "pipeline.mask=false"]
    said = voxmend("export", *words).err
    difference, change = map(float, re.search(r"result by (\S+) .* part by (\S+)\.", said).groups())
    package = Package("out.zip")
    assert f"by {difference:g} grey values" in package.files["README.md"].decode()

    stack, tiling = image[None].astype(np.float32), ilastik(package.described, image.shape)
    first = tuple(slice(len(cuts[0].kept)) for cuts in tiling.cuts)
    whole, tiled = package(stack)[first], tiling.run(package, stack)[first]
    assert difference == pytest.approx(rms(tiled - whole), rel=0.02)
    assert change == pytest.approx(rms(stack[first] - whole), rel=0.02)
    assert difference > 0.01


@pytest.mark.slow
def test_a_package_for_slanting_stripes_takes_its_own_size_in_one_tile(voxmend, model, tissue):
    write_volume("like.tif", Volume(tissue[:2, :90]))
    voxmend("export", model("snrcnn"), "out.zip", "--like", "like.tif", "angle=20", *MINE)
    package = Package("out.zip")
    assert ilastik(package.described, (2, 90, 96)).work == 1
    assert deepimagej(package.described, (2, 90, 96)).work == 1
    assert on_another_device(package.files["weights.pt"], (1, 1, 90, 96)).is_meta


class MakesTensors(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layers = torch.nn.Sequential(torch.nn.Conv1d(1, 2, 1), torch.nn.BatchNorm1d(2))
        self.gains = torch.tensor([[2.0], [3.0]])  # Not a buffer, so `to` does not move it.

    def forward(self, values):
        ramp = torch.arange(values.shape[-1] - 1, device=values.device)
        return 0.5 * self.layers(values)[..., 1:] * self.gains + ramp


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
def test_the_trace_of_any_network_follows_its_input():
    module, values = MakesTensors().eval(), torch.rand(3, 1, 9)
    torch.jit.save(torch.jit.trace(module, values), plain := io.BytesIO())
    with pytest.raises(RuntimeError, match="device"):
        on_another_device(plain.getvalue(), (1, 1, 5))
    stored = portable_trace(module, torch.rand(2, 1, 4))
    assert on_another_device(stored, (1, 1, 5)).shape == (1, 2, 4)
    loaded = torch.jit.load(io.BytesIO(stored))
    torch.testing.assert_close(loaded(values), module(values))
    # `map_location` would move a stored number to the GPU, and a Mac's has no float64.
    names = zipfile.ZipFile(io.BytesIO(stored)).namelist()
    assert sum("/constants/" in name for name in names) == 1  # Only the tensor of two gains.
    assert Path(__file__).name.encode() not in stored
