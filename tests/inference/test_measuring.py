"""What people measure on a restored image: sums, ratios, faint spots and changes in time."""

import numpy as np
import pytest
import tifffile
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from voxmend import Volume, make_plan, open_volume, restore, restore_lazily, write_volume
from voxmend.intensity.storing import dithered
from voxmend.simulate import Curtains, em_phantom, fluorescence_phantom


@pytest.fixture(scope="module")
def cells():
    """Light with a mean of 1."""
    light = ndimage.gaussian_filter(em_phantom((1, 320, 320), seed=5).image[0] / 255.0, 1) ** 3
    return light / light.mean()


def counted(light, seed=0):
    return np.random.default_rng(seed).poisson(light).astype(np.uint16)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


@given(st.floats(0, 3), st.tuples(*[st.integers(0, 10**6)] * 4))
def test_dithering_keeps_the_mean_of_a_small_area(value, corner):
    stored = dithered(np.full((1, 24, 24), value, np.float32), np.dtype(np.uint8), corner)
    assert stored.mean() == pytest.approx(value, abs=0.02)
    assert np.ptp(stored) <= (value % 1 != 0)


@pytest.mark.parametrize("method", ["auto", "gaussian_blur"])
@pytest.mark.parametrize(("photons", "offset"), [(0.05, 0), (0.3, 0), (1, 100)])
def test_few_photons_keep_their_sum(cells, method, photons, offset):
    counts = counted(photons * cells)
    result = restore(counts + offset, method)
    assert result.dtype == np.uint16
    assert result.mean() - offset == pytest.approx(counts.mean(), rel=0.05)
    before, after = (
        ndimage.gaussian_filter(each - photons * cells, 1) for each in (counts, result)
    )
    assert rms(after - offset) < 0.95 * rms(before)


def test_dithering_is_the_same_in_any_tiles_and_is_told_of(voxmend, cells):
    write_volume("in.tif", Volume(counts := counted(0.5 * np.stack([cells] * 3))))
    said = voxmend("restore", "in.tif", "out.tif", "--method=gaussian_blur").err
    assert "--dtype float32" in said
    part = restore_lazily(counts, "gaussian_blur", tile=(1, 50, 70))[1:, 100:200, 30:]
    assert np.mean(part != open_volume("out.tif").array[1:, 100:200, 30:]) < 1e-4


def test_many_counts_are_rounded_to_the_nearest(cells):
    counts = counted(200 * cells)
    exact = restore(counts, "gaussian_blur", dtype="float32")
    assert np.abs(restore(counts, "gaussian_blur") - exact).max() < 0.501


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".h5", ".ome.zarr", ".mrc", ""])
def test_float_output_in_every_format(voxmend, cells, suffix):
    counts = counted(np.stack([cells[:80, :80]] * 2))
    write_volume(f"in{suffix}", Volume(counts, "ZYX", dict.fromkeys("ZYX", 0.5), "µm"))
    words = f"in{suffix}", f"out{suffix}", "--method=gaussian_blur", "sigma=1", "--dtype=float32"
    assert "dithered" not in voxmend("restore", *words).err
    written = open_volume(f"out{suffix}")
    assert written.dtype == np.float32
    assert written.voxel_size_in("µm")["X"] == pytest.approx(0.5)
    expected = ndimage.gaussian_filter(counts * 1.0, (0, 1, 1), mode="mirror", truncate=3)
    np.testing.assert_allclose(written.array[...].reshape(counts.shape), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("values", "dtype", "reason"),
    [
        (np.uint16([0, 300]), "uint8", "the value 300, which uint8 cannot hold"),
        (np.float32([-4, 300]), "uint16", "the value -4.0"),
        (np.float32([np.nan, 300]), "uint16", "the value nan"),
        (np.float32([0.1, 0.9]), "uint8", "little would be left"),
        (np.uint32([0, 2**24 + 1]), "float32", "16777217"),
        (np.uint8([0, 1]), "flaot32", "Did you mean 'float32'"),
    ],
)
def test_a_dtype_that_would_lose_values_is_refused(voxmend, tmp_path, values, dtype, reason):
    tifffile.imwrite("in.tif", np.tile(values, (8, 4)))
    voxmend("restore", "in.tif", "out.tif", "--method=identity", f"--dtype={dtype}", fails=reason)
    assert not (tmp_path / "out.tif").exists()


@pytest.mark.parametrize(("given", "dtype"), [("float64", "uint16"), ("uint8", "int32")])
def test_values_that_fit_are_converted_exactly(tissue, given, dtype):
    result = restore(tissue.astype(given), "identity", dtype=dtype)
    assert result.dtype == dtype
    np.testing.assert_array_equal(result, tissue)


@pytest.fixture(scope="module")
def channels(cells):
    neurons = fluorescence_phantom((4, 320, 320), seed=2).image[2].astype(float)
    return np.stack([900 * (0.3 + cells), 4000 * neurons / neurons.mean()])


def shade(seed):
    ones = torch.ones(1, 1, 1, 320, 320)
    stripes = Curtains(strength=0.2, width=(1, 4), angle=90)
    return stripes(ones, torch.Generator().manual_seed(seed))[0, 0, 0].numpy()


@pytest.mark.parametrize("method", ["auto_destripe", "notch"])
def test_channels_under_the_same_stripes_keep_their_ratio(channels, method):
    seen = np.float32(channels * shade(0))
    result = restore(seen, method, axes="CYX")
    np.testing.assert_allclose(result[0] / result[1], seen[0] / seen[1], rtol=1e-3)
    assert np.std(result / channels) < 0.85 * np.std(seen / channels)
    plan = make_plan(seen, method, axes="CYX")
    assert [step.shared_stripes.channels for step in plan.steps] == [(0, 1), (0, 1)]
    np.testing.assert_array_equal(restore(seen, plan=plan, axes="CYX"), result)


@pytest.mark.parametrize("other", [None, 1])
def test_channels_under_other_stripes_are_treated_alone(channels, other):
    seen = np.float32([channels[0] * shade(0), channels[1] * (shade(other) if other else 1)])
    alone = [restore(each, "auto_destripe") for each in seen]
    np.testing.assert_array_equal(restore(seen, "auto_destripe", axes="CYX"), alone)


def test_a_film_gains_from_its_still_scene_in_any_tiles(cells):
    truth = 8 * cells[:128, :128]
    film = np.float32(counted(np.stack([truth] * 20)))
    whole = restore(film, axes="TYX")
    assert rms(whole[9] - truth) < 0.8 * rms(restore(film[9]) - truth)
    part = restore_lazily(film, axes="TYX", tile=(1, 64, 64))[9]
    np.testing.assert_allclose(part, whole[9], atol=1e-2)
    alone = restore(film, "auto_denoise", axes="TYX", neighbours=False)
    assert rms(whole[9] - truth) < 0.8 * rms(alone[9] - truth)


def test_a_film_of_other_scenes_is_restored_frame_by_frame(cells):
    film = counted(40 * np.stack([np.rot90(cells, n)[:128, :128] for n in range(4)]))
    assert "are not used" in next(make_plan(film, "auto_denoise", axes="TYX").steps).findings


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_a_flash_keeps_its_peak_and_its_frame(cells, axes):
    y, x = np.mgrid[:160, :160]
    discs = np.hypot(y % 32 - 16, x % 32 - 16) <= 5
    truth = np.stack([6 + 2 * cells[:160, :160]] * 9)
    truth[4] += 7 * discs
    film = np.float32(counted(truth))
    rises = [
        (each[:, discs].mean(1) - truth[0, discs].mean()) / 7
        for each in (film, restore(film, "auto_denoise", axes=axes))
    ]
    assert rises[1][4] > 0.88 * rises[0][4]
    assert np.abs(np.delete(rises[1] - rises[0], 4)).max() < 0.09


def test_faint_spots_keep_most_of_their_light():
    points = np.zeros((192, 192))
    points[tuple(np.random.default_rng(1).integers(8, 184, (2, 50)))] = 1
    spots = ndimage.gaussian_filter(points, 1.5) * 2 * np.pi * 1.5**2
    seen = np.float32(counted(50 + 15 * spots))
    before, after = (each[spots > 0.1].mean() - 50 for each in (seen, restore(seen)))
    assert after > 0.78 * before


@pytest.mark.parametrize(("offset", "given"), [(0, None), (400, None), (400, 400)])
def test_a_flat_field_leaves_the_dark_level_alone(offset, given):
    y, x = np.mgrid[-1:1:192j, -1:1:192j]
    light = np.exp(-0.5 * (y**2 + x**2))
    truth = np.full((3, 192, 192), 150.0)
    truth[:, 8::24, 8::24] = 3000
    truth = ndimage.gaussian_filter(truth, (0, 2, 2))
    write_volume("flat.tif", Volume(counted(np.stack([2000 * light] * 8)) + np.uint16(offset)))
    pipeline = {"flat_field": "flat.tif", "dark_level": given}
    result = restore(counted(truth * light) + np.uint16(offset), "identity", pipeline=pipeline)
    for place in np.s_[:, :24, :24], np.s_[:, 72:120, 72:120]:
        expected = light.mean() * truth[place].mean()
        assert result[place].mean() - offset == pytest.approx(expected, rel=0.02)
