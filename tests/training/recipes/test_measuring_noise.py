"""The recipes that measure noise, or that get round its correlation."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
import torch
from scipy import ndimage

from voxmend import Volume, VoxmendError, restore, write_volume
from voxmend.config import compose, plain
from voxmend.diagnosis.noise import Noise
from voxmend.training.assembly import build_recipe

TRAIN = ("train", "scale=smoke", "data=files", "data.noisy=noisy.tif", "run_dir=run")


@pytest.fixture
def scan(tissue):
    """Writes noisy.tif, with noise of 320 grey values that is smeared along X by `lag` pixels."""

    def write(lag):
        noise = np.random.default_rng(0).normal(size=tissue.shape)
        noise = ndimage.gaussian_filter(noise, (0, 0, lag))
        # The blur takes away the phantom's own grain, which is correlated along both axes.
        clean = ndimage.gaussian_filter(16.0 * tissue, (0, 1, 1)) + 3000
        noisy = (clean + 320 * noise / noise.std()).astype(np.uint16)
        tifffile.imwrite("noisy.tif", noisy)
        tifffile.imwrite("clean.tif", clean[::-1, ::-1].astype(np.uint16))

    return write


def recipe_of(name, *overrides):
    return build_recipe(plain(compose([f"method={name}", "scale=smoke", *overrides]).method))[0]


@pytest.mark.parametrize(("name", "lag"), [("n2v", 0), ("n2v", 0.7), ("b2u", 0.7)])
def test_blind_spot_methods_refuse_correlated_noise(voxmend, scan, name, lag):
    scan(lag)
    done = voxmend(*TRAIN, f"method={name}", fails="struct_n2v" if lag else None)
    assert bool(re.search("along X .*allow_correlated=true", done.err)) == bool(lag)
    assert Path("run/model.safetensors").exists() != bool(lag)
    if lag:
        voxmend(
            *TRAIN[:-1], "run_dir=other", f"method={name}", "+method.recipe.allow_correlated=true"
        )


def test_struct_n2v_finds_its_mask(voxmend, scan):
    scan(0.7)
    done = voxmend(*TRAIN, "method=struct_n2v")
    assert "1 high and 5 wide" in done.out + done.err
    assert "Warning" not in done.err


@pytest.mark.parametrize("across", [(0.0,), (0.5,)])
def test_struct_n2v_shows_no_pixel_of_the_mask_within_it(across):
    recipe = recipe_of("struct_n2v")
    recipe.noise = Noise(along_lags=(0.6, 0.2, 0.01), across_lags=across)
    mask = torch.zeros(21, 21, dtype=torch.bool)
    mask[10 - any(across) : 11 + any(across), 8:13] = True
    numbered = torch.arange(441.0).view(1, 1, 1, 21, 21).expand(200, -1, -1, -1, -1)
    masked = recipe.masked(numbered, numbered == 220)
    assert torch.equal(masked != numbered, mask.expand_as(masked))
    assert not torch.isin(masked, numbered[0, 0, 0][mask]).any()


def test_matched_noise_reports_the_noise_in_grey_values(voxmend, scan):
    scan(0.7)
    done = voxmend(*TRAIN, "method=matched_noise", "data.clean=clean.tif")
    found = re.search(r"noise of (\d+) grey .* by (\S+) along X and (\S+)", done.out + done.err)
    assert float(found[1]) == pytest.approx(320, rel=0.1)
    assert (float(found[2]), float(found[3])) == pytest.approx((0.58, 0), abs=0.06)


def test_matched_noise_learns_from_clean_images_with_that_noise():
    recipe, shown = recipe_of("matched_noise"), []
    recipe.noise = Noise(variances=(0.05**2,), along_lags=(0.45,))
    recipe.restorer.network.register_forward_pre_hook(lambda _, given: shown.append(given[0]))
    clean = torch.full((2, 1, 1, 64, 64), 0.5)
    recipe.losses({"noisy": torch.rand(clean.shape), "clean": clean})
    noise = shown[0][:, 2] - 0.5
    assert noise.std() == pytest.approx(0.05, rel=0.05)
    assert (noise[..., 1:] * noise[..., :-1]).mean() / noise.var() == pytest.approx(0.45, abs=0.04)


def test_matched_noise_finds_fine_grain_over_coarse_texture(voxmend):
    rng = np.random.default_rng(0)
    coarse, grain = (
        ndimage.gaussian_filter(rng.normal(size=(2, 160, 160)), (0, width, width))
        for width in (1.5, 0.5)
    )
    clean = 128 + 45 * coarse / coarse.std()
    write_volume("clean.tif", Volume(clean[:1].clip(0, 255).astype("u1")))
    noisy = clean + 15 * grain / grain.std()
    write_volume("noisy.tif", Volume(noisy[1:].clip(0, 255).astype("u1")))
    done = voxmend(*TRAIN, "method=matched_noise", "data.clean=clean.tif")
    found = re.search(r"The noisy images have noise of (\S+) ", done.out + done.err)
    assert float(found[1]) == pytest.approx(15, rel=0.2)


@pytest.mark.parametrize("depth", [2, 3, 6])
def test_noise2stack_never_sees_the_slice_that_it_predicts(scrambled, depth):
    restorer = scrambled(recipe_of("noise2stack", "method.restorer.reach=2").restorer)
    stack = torch.rand(1, 1, depth, 4, 4)
    jacobian = torch.autograd.functional.jacobian(lambda x: restorer(x).sum((3, 4)), stack)
    sees = jacobian.view(depth, depth, -1).abs().sum(2) > 0
    distances = (torch.arange(depth)[:, None] - torch.arange(depth)).abs()
    assert torch.equal(sees, (distances > 0) & (distances <= 2))


def test_noise2stack_warns_where_it_cannot_work(scrambled, tissue, caplog):
    restorer = scrambled(recipe_of("noise2stack").restorer)
    restore(tissue[:4], restorer)
    assert not caplog.text
    np.testing.assert_array_equal(restore(tissue[0], restorer), tissue[0])
    assert "no neighbours" in caplog.text
    unlike = np.stack([np.rot90(tissue[3 * n], n) for n in range(4)])
    with pytest.raises(VoxmendError, match="different specimen"):
        restore(unlike, restorer, axes="ZYX")
