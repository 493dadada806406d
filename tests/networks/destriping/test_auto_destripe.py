"""The shipped weights, on phantoms and stripes from generators that they were not trained on."""

from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import ndimage

from voxmend import Volume, VoxmendError, open_volume, restore, write_volume
from voxmend.config import compose, method_config, plain, shipped_weights
from voxmend.data.items import damage, truth_range
from voxmend.inference.models.model_file import read_model_info
from voxmend.simulate import (
    AssortedStripes,
    Chain,
    Curtains,
    GaborStripes,
    GaussianNoise,
    Lattices,
    Pillars,
    Shadows,
    assorted_phantom,
    em_phantom,
    fluorescence_phantom,
)
from voxmend.training.outcome import outcome

RELEASED = Path(__file__).with_name("auto_destripe-0.1.0.safetensors")
STREAKS = {"strength": 20, "length": 80, "width": 1.2, "period": 9}


@pytest.fixture(scope="module")
def em():
    return em_phantom((2, 320, 320), seed=7, thickness=4).image


@pytest.fixture(scope="module")
def neurons():
    return fluorescence_phantom((10, 256, 192), seed=7).image


def striped(clean, stripes):
    return damage(clean, truth_range(clean), stripes, seed=0)


def destriped(image, **settings):
    return restore(image, "auto_destripe", **settings)


def gain(clean, before, after):
    errors = [np.mean((each - clean.astype(float)) ** 2) for each in (before, after)]
    return 10 * np.log10(errors[0] / errors[1])


def test_the_shipped_file_is_small_and_is_what_the_config_makes():
    method = method_config("auto_destripe")
    info = read_model_info(path := shipped_weights(method))
    assert path.stat().st_size < 2e6
    assert info.restorer == plain(method.restorer)
    config = compose(["method=helpers/shipped_destriper"])
    trained = plain(config.method)
    assert all(info.training[key] == trained[key] for key in ("recipe", "data", "steps"))
    assert info.training["degradation"] == plain(config.degradation)


@pytest.mark.parametrize(
    ("specimen", "stripes", "least"),
    [
        ("em", GaborStripes(**STREAKS), 6),
        ("em", GaborStripes(**STREAKS, angle=90), 6),
        ("em", GaborStripes(**STREAKS, angle=-25), 5),
        ("em", Curtains(strength=0.15, width=(0.5, 2)), 3),
        ("neurons", Pillars(strength=0.5), 8),
        ("neurons", Shadows(density=4e-5, angle=90), 4),
    ],
)
def test_removes_stripes_without_being_told_anything(request, specimen, stripes, least):
    before = striped(clean := request.getfixturevalue(specimen), stripes)
    assert gain(clean, before, destriped(before)) > least


def test_the_network_itself_keeps_most_lattices_under_curtains(em):
    gains = []
    for seed in range(16):
        clean = damage(em[:1], truth_range(em), Lattices(chance=1), seed=seed)
        before = striped(clean, Curtains(strength=0.15))
        gains.append(gain(clean, before, destriped(before, angle=0)))  # An angle skips the trial.
    assert sum(each < -0.5 for each in gains) <= 1
    assert np.mean(gains) > 3


def test_removes_scan_lines_and_broad_bands():
    clean = fluorescence_phantom((1, 1024, 768), seed=7).image[0].astype(np.float32)
    rng = np.random.default_rng(0)
    bands = ndimage.gaussian_filter1d(rng.normal(size=1024), 12)
    for rows, least in (rng.normal(size=1024), 3), (bands / bands.std(), 1.5):
        before = clean + 0.15 * np.median(clean) * rows[:, None].astype(np.float32)
        assert gain(clean, before, destriped(before)) > least


def test_keeps_a_broad_layer_of_the_specimen_under_fine_stripes():
    layer = 60 * np.exp(-(((np.arange(512) - 300) / 25) ** 2))
    clean = em_phantom((1, 512, 512), seed=7).image[0] + layer.astype(np.float32)
    lines = np.diff(np.random.default_rng(0).normal(0, 8, 513))
    before = clean + lines.astype(np.float32)
    errors = [
        np.mean((destriped(before, **settings) - clean)[:, 290:310])
        for settings in ({}, {"least_share": 0})
    ]
    assert abs(errors[0]) < 0.1 * layer.max() < abs(errors[1])


def test_least_share_also_decides_about_the_second_pass():
    clean = fluorescence_phantom((1, 768, 3072), seed=7).image[0].astype(np.float32)
    rng = np.random.default_rng(0)
    bands = ndimage.gaussian_filter1d(rng.normal(size=3072), 4)
    bands[1024:] = 0  # Only a third of the image has broad bands.
    before = clean + (0.3 * np.median(clean) * bands / bands.std()).astype(np.float32)
    one_pass = destriped(before, angle=0, second_pass=0)
    assert not np.array_equal(destriped(before, angle=0), one_pass)
    np.testing.assert_array_equal(destriped(before, angle=0, least_share=1), one_pass)


@pytest.mark.parametrize("specimen", ["em", "neurons"])
def test_leaves_a_clean_image_alone(request, specimen):
    clean = request.getfixturevalue(specimen)
    assert np.std(destriped(clean) - clean.astype(float)) < truth_range(clean).span / 1000


def test_the_released_weights_give_the_released_answers(em):
    """The figures are those of voxmend 0.1.0."""
    before = striped(em, GaborStripes(**STREAKS, angle=6)).astype(np.float32)
    change = restore(before, weights=RELEASED) - before
    np.testing.assert_allclose(change[1, 100, 40:280:60], [17.21, 0.15, -18.63, -11.86], atol=0.02)


def test_leaves_alone_a_clean_half_a_border_a_data_bar_and_saturation(em):
    image = np.hstack([striped(em, GaborStripes(**STREAKS))[0], em[1]])
    image[:, :20], image[-50:], image[100:112, 60:72] = 0, 40, 255
    image[-30:-20, 40:200:3] = 200
    change = destriped(image) - image.astype(float)
    assert change[:250, 30:300].std() > 10
    for part in (change[:, :20], change[-50:], change[100:112, 60:72], change[:, 480:]):
        assert not part.any()


def test_neighbouring_slices_help_where_stripes_persist_and_do_no_harm_elsewhere():
    clean = em_phantom((6, 256, 192), seed=3, thickness=8).image
    fresh = striped(clean, GaborStripes(**STREAKS))
    lasting = (clean + (fresh[0] - clean[0].astype(float))).clip(0, 255).astype(np.uint8)
    helps = [
        gain(clean, np.stack(list(map(destriped, each))), destriped(each))
        for each in (lasting, fresh)
    ]
    assert helps[0] > 1
    assert helps[1] > -0.1


def test_grey_values_do_not_matter(em):
    before = striped(em, GaborStripes(**STREAKS)).astype(np.float32)
    rescaled = (destriped(before * 100 + 3000) - 3000) / 100
    np.testing.assert_allclose(rescaled, destriped(before), atol=0.05)


def test_tiles_leave_no_seams(neurons):
    before = striped(np.tile(neurons[:, :128], (1, 1, 5)), Pillars(strength=0.5))
    error = destriped(before, tile=(2, 256, 256)) - destriped(before).astype(float)
    assert np.abs(error).max() < truth_range(neurons).span / 100


def test_a_stack_without_stripes_comes_back_as_it_is_with_a_line_that_says_so(em, voxmend):
    write_volume("in.tif", Volume(em))
    assert "No stripes" in voxmend("restore", "in.tif", "out.tif", "--method=auto_destripe").err
    np.testing.assert_array_equal(open_volume("out.tif").array[...], em)


def with_fibres(image, count, spread, seed=0):
    """Straight, bright and nearly vertical, as in a bundle of actin."""
    rng, (y, x) = np.random.default_rng(seed), np.indices(image.shape[-2:])
    for row, column in rng.uniform(0.15, 0.85, (count, 2)) * image.shape[-2:]:
        across = x - column - (y - row) * np.radians(rng.normal(0, spread))
        along = (y - row) / rng.uniform(50, 150)
        image = image + rng.uniform(1, 4) * np.median(image) * np.exp(-(across**2) / 4 - along**6)
    return image.astype(np.float32)


@pytest.mark.parametrize(("count", "spread"), [(1, 0), (4, 0), (12, 2), (25, 5)])
def test_fibres_are_not_taken_for_stripes(neurons, count, spread):
    for image in (fibrous := with_fibres(neurons[0], count, spread), fibrous.T):
        np.testing.assert_array_equal(destriped(image), image)


def test_layers_against_a_black_background_are_not_taken_for_stripes(em):
    y, x = np.indices(em[0].shape)
    layer = np.digitize(x + 2 * np.sin(y / 40), [50, 110, 190, 250])
    tissues = [0.03 * em[0], em[0], 0.5 * em[1].T, 1.2 * em[1], 0.03 * em[0]]
    layered = np.choose(layer, tissues).astype(np.float32)
    np.testing.assert_array_equal(destriped(layered), layered)


def test_a_bright_fibre_along_the_stripes_outlasts_them(neurons):
    before = striped(neurons, Pillars(strength=0.5)).astype(np.float32)
    fibre = with_fibres(before, 1, 0) - before
    assert ((destriped(before + fibre) - destriped(before)) * fibre).sum() > 0.7 * (fibre**2).sum()


@pytest.mark.parametrize("angles", [(0, 90), (82, -82)])
def test_stripes_in_two_directions_go_in_one_call(em, angles):
    before = striped(em, Chain([GaborStripes(**STREAKS, angle=angle) for angle in angles]))
    assert gain(em, before, destriped(before)) > 5
    assert gain(em, before, destriped(before, angle=angles[0])) < 3.5


def test_stripes_are_found_under_heavy_noise(em):
    noisy = striped(em.astype(np.float32), GaussianNoise(sigma=60))
    before = noisy + (striped(em, GaborStripes(**STREAKS)) - em.astype(np.float32))
    assert gain(noisy, before, destriped(before)) > 3


@pytest.mark.parametrize("settings", [{"fast": True}, {"rows": 2}, {"rows": 3}])
def test_means_of_rows_still_remove_stripes(em, settings):
    before = striped(em, GaborStripes(**STREAKS))
    assert gain(em, before, after := destriped(before, **settings)) > 4.5
    assert not np.array_equal(after, destriped(before))


@pytest.mark.parametrize("setting", [{"rows": 0}, {"rows": 1.5}, {"least_share": 2}, {"fast": 3}])
def test_a_bad_setting_is_named(em, setting):
    with pytest.raises(VoxmendError, match=f"{next(iter(setting))} must be"):
        destriped(em, **setting)


def test_adapting_for_some_steps_repeats_exactly(em):
    before = striped(em[:1], GaborStripes(**STREAKS))
    first, again = (destriped(before, adapt_steps=3) for _ in range(2))
    np.testing.assert_array_equal(first, again)
    assert gain(em[:1], before, first) > 6


@pytest.mark.slow
def test_training_from_scratch_improves_on_its_start(voxmend):
    words = ["method=auto_destripe", "scale=smoke", "degradation=gabor", "degradation.strength=20"]
    for steps in (2, 80):
        voxmend("train", *words, f"method.steps={steps}", f"run_dir={steps}")
    assert outcome(Path("80"))["val/psnr"] > outcome(Path("2"))["val/psnr"] + 2


def test_assorted_specimens_and_stripes_are_seeded_and_stripes_are_upright():
    clean = np.stack([assorted_phantom((2, 128, 96), seed) for seed in (*range(11), 0)])
    assert np.array_equal(clean[0], clean[-1])
    assert len(np.unique(clean.mean((1, 2, 3)))) == 11
    flat = torch.full((40, 1, 2, 128, 96), 0.5)
    first, again = (AssortedStripes()(flat, torch.Generator().manual_seed(0)) for _ in range(2))
    assert torch.equal(first, again)
    along, across = (first.diff(dim=axis).square().mean((1, 2, 3, 4)) for axis in (3, 4))
    assert (along <= 0.2 * across).all()
