"""Holds every file in configs/method to the Restorer contract. A new method needs no new test."""

import math
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import ndimage

import voxmend as library
from voxmend.config import SCALES, build, compose, options, plain
from voxmend.data.items import make_items
from voxmend.inference.models.building import build_restorer
from voxmend.inference.models.choosing import choose_method
from voxmend.solvers.stripes.destriper import Destriper
from voxmend.training.assembly import build_recipe, load_recipe
from voxmend.training.outcome import outcome

# These two need a deep stack, and one moves its borders. tests/solvers/steadying has them.
METHODS = [name for name in options("method") if name not in ("align", "deflicker")]
LEARNED = [name for name in METHODS if "recipe" in compose([f"method={name}"]).method]
SHIPPED = [name for name in LEARNED if compose([f"method={name}"]).method.get("weights")]
SHIPPED += ["auto"]
TASKS = {name: compose([f"method={name}"]).method.task for name in METHODS}
SLOW_TO_LEARN = ("adn", "c2n", "cyclegan", "iscl")
QUICK_TO_LEARN = ("dncnn", "unet2d", "unet3d", "n2v", "noise2stack", "snrwdnn", "rssm_unrolled")
SLOW_TO_RUN = ("bm3d", "bm3d_vst", "fft_ring_paper")


def restorer_of(name, scale="smoke"):
    if name.startswith("bm3d"):
        pytest.importorskip("bm3d")
    return build_restorer(plain(compose([f"method={name}", f"scale={scale}"]).method.restorer), {})


@pytest.fixture(
    params=[
        pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_TO_RUN)) for name in METHODS
    ]
)
def name(request):
    return request.param


@pytest.fixture
def restorer(name, scrambled):
    """A method that decides whether to act needs its own weights to decide as it should."""
    return (
        choose_method(name, None, {}).restorer if name in SHIPPED else scrambled(restorer_of(name))
    )


@pytest.fixture(scope="module")
def problems(tissue):
    """For each task, a damaged stack and its truth, in 16 bits with an offset."""
    rng, truth = np.random.default_rng(0), tissue[:2].astype(float)
    stripes = ndimage.gaussian_filter1d(rng.normal(0, 40, (2, 1, 96)), 1)
    fibres = np.zeros(truth.shape)
    fibres[:, [20, 70], 10:80] = fibres[:, 15:85, 48] = 500
    fibres = ndimage.gaussian_filter(fibres, (0, 1, 1))
    haze = np.linspace(40, 90, 96) + rng.normal(0, 4, truth.shape)
    return {
        "destripe": (8 * (truth + stripes) + 20000, 8 * truth + 20000),
        "foreground": (8 * (fibres + haze) + 2000, 8 * fibres),
        "denoise": (8 * rng.normal(truth[:, :48, :48], 20) + 20000, 8 * truth[:, :48, :48] + 20000),
    }


@pytest.fixture
def damaged(name, problems):
    """A (2, Y, X) stack from 0 to 1 with the damage of the method's task, so that it has to act."""
    stack, _ = problems.get(TASKS[name], problems["denoise"])
    return ((stack - stack.min()) / np.ptp(stack)).astype(np.float32)


def assert_changed(name, before, after):
    """In every slice, or the test has seen only the path that leaves an image alone."""
    change = np.abs(np.asarray(after, float) - np.asarray(before, float)).max((-2, -1))
    assert (change > 1e-3 * float(before.max() - before.min())).all() == (name != "identity")


@pytest.mark.parametrize("scale", SCALES)
def test_config_is_complete(name, scale):
    method = plain(compose([f"method={name}", f"scale={scale}"]))["method"]
    assert method["name"] == name
    assert {"task", "summary", "restorer"} <= method.keys()
    assert len(method.keys() & {"recipe", "data", "steps"}) in (0, 3)


def test_maps_a_batch_to_its_like_item_by_item(name, restorer, damaged, sample_of):
    batch = torch.from_numpy(np.stack([damaged, damaged[::-1, ::-1]])[:, None, :, 1:, 3:])
    restorer = restorer.for_stack(sample_of(batch[0, 0]))
    before = batch.clone()
    with torch.no_grad():
        together, alone = restorer.restore(batch), restorer.restore(batch[1:])
    assert (together.shape, together.dtype) == (batch.shape, batch.dtype)
    assert torch.equal(batch, before)
    assert_changed(name, batch, together)
    torch.testing.assert_close(together[1:], alone, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("axis", range(3))
def test_sees_no_further_than_its_halo(name, restorer, damaged, axis, sample_of):
    halo, multiple = restorer.context.halo[axis], restorer.context.multiple[axis]
    if halo is None:
        pytest.skip("It asks for the whole axis.")
    shape = [2, 24, 24] if restorer.context.halo[1] is not None else list(damaged.shape)
    shape[axis] = 2 * halo + 3 * multiple
    padding = [(0, max(0, size - had)) for size, had in zip(shape, damaged.shape, strict=True)]
    volume = torch.from_numpy(np.pad(damaged, padding, "symmetric")[tuple(map(slice, shape))])[
        None, None
    ]
    restorer = restorer.for_stack(sample_of(torch.from_numpy(damaged)))
    with torch.no_grad():
        before = restorer.restore(volume)
        assert_changed(name, volume, before)
        for shift in range(0, multiple, math.ceil(multiple / 3)):
            poked, centre = volume.clone(), halo + multiple + shift
            poked.select(axis + 2, centre).mul_(5)
            moved = (restorer.restore(poked) - before)[0, 0].abs() > 1e-5
            assert (moved.nonzero()[:, axis] - centre).abs().max() < halo + multiple


@pytest.mark.parametrize("shape", [(5, 7), (1, 5, 7), (3, 33, 18), (13, 61, 47)])
def test_tiled_equals_untiled(name, restorer, damaged, shape):
    """In the smaller images no stripes can be told, so a destriper is made to act regardless."""
    if isinstance(restorer, Destriper):
        restorer.min_score = 0
    depth, *sides = (1, *shape)[-3:]
    if works_on_whole_slices := restorer.context.halo == (0, None, None):
        depth = min(depth, 3)
    if is_large := shape[0] == 13:
        sides = damaged.shape[1:] if works_on_whole_slices or name in SHIPPED else sides
    image = np.pad(damaged, ((0, 11), (0, 13), (0, 0)), "symmetric")[:depth, : sides[0], : sides[1]]
    image = image + np.random.default_rng(0).normal(0, 0.01, image.shape).astype(np.float32)
    image = image[0] if len(shape) == 2 else image
    side = 48 if is_large and name in SHIPPED else 14
    whole = library.restore(image, restorer, tile=(99, 99, 99))
    tiled = library.restore(
        image, restorer, tile=(2 if depth < 4 else 8, side, side) if len(shape) == 3 else (1, 2, 2)
    )
    np.testing.assert_allclose(tiled, whole, atol=1e-4, rtol=1e-5)
    if is_large:
        assert_changed(name, image, whole)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "float32", "float64"])
def test_keeps_shape_and_dtype(name, restorer, dtype, damaged):
    image = (200 * damaged[:, 1:, 3:] + 25).astype(dtype)
    restored = library.restore(image, restorer)
    assert (restored.shape, restored.dtype) == (image.shape, image.dtype)
    assert np.isfinite(restored).all()
    assert_changed(name, image, restored)


def with_gaps(stack, kind):
    """The stack with more in it, where that is, and where the stack now lies."""
    stack, slices = stack.round().astype("u2"), [0, 1]
    gaps = np.zeros(stack.shape, bool)
    if kind == "border":
        margins = ((0, 0), (9, 20), (24, 3))
        return np.pad(stack, margins), np.pad(gaps, margins, constant_values=True), slices
    if kind == "slices":
        stack, gaps = np.insert(stack, [1, 1], 0, axis=0), np.insert(gaps, [1, 1], True, axis=0)
        return stack, gaps, [0, 3]
    gaps[:, :, 30] = gaps[:, 5::17, 7::13] = True
    return np.where(gaps, 65535, stack), gaps, slices


def test_is_not_spoilt_by_what_is_not_specimen(name, restorer, problems):
    damaged, truth = problems.get(TASKS[name], problems["denoise"])
    if is_scored := name not in LEARNED or name in SHIPPED:
        plain = library.restore(damaged.round().astype("u2"), restorer)
    for kind in ("border", "slices", "defects"):
        stack, gaps, slices = with_gaps(damaged, kind)
        restored = library.restore(stack, restorer)
        np.testing.assert_array_equal(restored[gaps], stack[gaps])
        if is_scored:
            there = ~gaps[slices] if kind == "defects" else ...
            errors = restored[~gaps] - truth[there].ravel(), (plain - truth)[there]
            loss = 10 * np.log10(np.mean(errors[0] ** 2) / np.mean(errors[1] ** 2))
            assert loss < 1, kind


# Shipped weights learn damage that is too varied to learn in seconds. Their own tests cover them,
# and matched_noise, which starts from such weights and would pass without learning.
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK_TO_LEARN))
        for name in sorted({*LEARNED} - {*SHIPPED, "matched_noise"})
    ],
)
def test_trains_into_a_model_file_that_helps(name, trained):
    steps = 300 if name in SLOW_TO_LEARN else 120
    model = trained(f"method={name}", f"method.steps={steps}")
    config = plain(compose([f"method={name}", "scale=smoke", "data.shape=[8,128,128]"]))
    (item,) = make_items(
        build(config["data"]).test, build(config["degradation"]), (8, 128, 128), 1, 3
    )
    restored = library.restore(item.damaged, weights=model)
    errors = [np.mean((each - item.truth.astype(float)) ** 2) for each in (item.damaged, restored)]
    assert errors[1] < (0.9 if name in ("usrl", "adn", "iscl") else 0.7) * errors[0]
    assert type(load_recipe(model.parent).restorer) is type(library.load_model(model))


@pytest.mark.parametrize("name", LEARNED)
@pytest.mark.slow
def test_takes_an_optimiser_step_at_the_paper_scale(name):
    method = plain(compose([f"method={name}", "scale=paper"]).method)
    recipe, _ = build_recipe(method)
    restorer = recipe.restorer
    optimizer = recipe.configure_optimizers()["optimizer"]
    before = [weight.clone() for weight in restorer.parameters()]
    depth, *sides = method["data"]["patch"]
    clean = torch.rand(1, 1, min(depth, 32), *(min(side, 64) for side in sides))
    noisy = clean + torch.rand(clean.shape[-1])
    sum(recipe.losses({"noisy": noisy, "clean": clean}).values()).backward()
    optimizer.step()
    assert not all(map(torch.equal, before, restorer.parameters()))
    assert all(weight.isfinite().all() for weight in restorer.parameters())


@pytest.mark.parametrize("name", LEARNED)
@pytest.mark.slow
def test_trains_in_mixed_precision(name, voxmend):
    voxmend("train", f"method={name}", "scale=smoke", "trainer.precision=bf16-mixed", "run_dir=run")
    assert np.isfinite(outcome(Path("run"))["val/psnr"])
