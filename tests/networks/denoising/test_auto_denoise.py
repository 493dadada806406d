"""What the shipped weights promise. None of these images or noises comes from their training."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage, signal
from skimage.data import shepp_logan_phantom

from voxmend import VoxmendError, load_model, make_plan, restore
from voxmend.config import compose, method_config, plain, shipped_weights
from voxmend.inference.models.model_file import read_model_info

WEIGHTS = shipped_weights(method_config("auto_denoise"))


@pytest.fixture(scope="module")
def denoiser():
    return load_model(WEIGHTS)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def head():
    image = ndimage.gaussian_filter(shepp_logan_phantom(), 2)[40:360:2, 40:360:2]
    return (20 + 400 * image).astype(np.float32)


@pytest.mark.parametrize("name", ["auto_denoise", "helpers/noise_estimator"])
def test_one_command_made_each_shipped_file(name):
    method = plain(compose([f"method={name}"]).method)
    info = read_model_info(path := WEIGHTS.with_stem(method["name"]))
    assert path.stat().st_size < 8e6
    assert info.restorer == method["restorer"]
    assert all(info.training[key] == method[key] for key in ("recipe", "data", "steps"))
    assert info.training["start_from"] is None


def rms(difference):
    return float(np.sqrt(np.mean(np.square(difference, dtype=float))))


def lagging(rng, shape, axis=-1):
    noise = signal.lfilter([0.8], [1, -0.6], rng.normal(size=shape), axis=axis)
    return noise.astype(np.float32)


NOISES = {
    "white": lambda clean, rng: rng.normal(clean, 25),
    "along X": lambda clean, rng: clean + 25 * lagging(rng, clean.shape),
    "along Y": lambda clean, rng: clean + 25 * lagging(rng, clean.shape, 0),
    "photons": lambda clean, rng: 50 * rng.poisson(clean / 50),
    "clipped": lambda clean, rng: rng.normal(clean, 30).clip(0),
}


@pytest.mark.parametrize("kind", NOISES)
def test_beats_the_best_blur_and_keeps_the_brightness(denoiser, head, rng, kind):
    noisy = NOISES[kind](head, rng).astype(np.float32)
    restored = restore(noisy, denoiser)
    blurs = [rms(ndimage.gaussian_filter(noisy, sigma) - head) for sigma in (0.7, 1, 1.4, 2)]
    assert rms(restored - head) < 0.85 * min(blurs)
    for region in (head < 21, (head > 90) & (head < 110)):
        assert abs((restored - noisy)[region].mean()) < 0.06 * rms(noisy - head)


@pytest.mark.parametrize("kind", NOISES)
def test_invents_nothing_in_pure_noise(denoiser, rng, kind):
    noisy = NOISES[kind](np.full((128, 128), 40.0), rng).astype(np.float32)
    restored = restore(noisy, denoiser)
    assert restored.std() < 0.1 * noisy.std()


def test_leaves_an_image_without_noise_as_it_is(denoiser, head):
    assert rms(restore(head, denoiser) - head) < 0.002 * np.ptp(head)


@pytest.mark.parametrize("brightness", [1e5, 1e6, 1e7])
def test_does_not_ring_around_a_very_bright_bead(denoiser, rng, brightness):
    clean = np.full((96, 96), 100.0)
    clean[48:51, 48:51] = brightness
    assert np.abs(restore(rng.normal(clean, 10), denoiser) - clean).max() < 50


def test_gains_from_neighbours_that_show_the_same(denoiser, tissue, rng):
    clean = ndimage.gaussian_filter(tissue[:6].astype(np.float32), (1, 0, 0))
    noisy = clean + 30 * lagging(rng, clean.shape)
    alone = restore(noisy, "auto_denoise", neighbours=False)
    assert rms(restore(noisy, denoiser) - clean) < 0.87 * rms(alone - clean)


def test_takes_nothing_from_unrelated_neighbours(denoiser, tissue, rng):
    clean = np.stack([np.rot90(tissue[3 * n], n) for n in range(4)])
    noisy = clean + 20 * lagging(rng, clean.shape)
    alone = restore(noisy, "auto_denoise", neighbours=False)
    np.testing.assert_array_equal(restore(noisy, denoiser), alone)


def test_an_unrelated_neighbour_does_not_change_the_measured_noise(denoiser, tissue, rng):
    def lags_in(stack):
        (step,) = make_plan(stack, denoiser).steps
        noise = step.measurements[0].values["noise"]
        return [*noise["along_lags"], *noise["across_lags"]]

    clean = np.stack([tissue[0], np.rot90(tissue[3])])
    noisy = clean + 20 * lagging(rng, clean.shape)
    assert lags_in(noisy) == pytest.approx(lags_in(noisy[:1]), abs=1e-4)


def test_what_one_slice_alone_shows_stays_in_it(denoiser, head, rng):
    clean = np.stack([head[32:128, 32:128]] * 5)
    clean[2, 40:46, 20:26] += 100
    restored = restore(rng.normal(clean, 12).astype(np.float32), denoiser)
    errors = (restored - clean)[:, 41:45, 21:25].mean((1, 2))
    assert np.abs(errors).max() < 12


@pytest.fixture
def deepening(tissue, rng):
    """A clean stack, and a copy whose second half has five times the noise of its first."""
    clean = ndimage.gaussian_filter(tissue[:16].astype(np.float32), 1)
    sigmas = np.where(np.arange(len(clean)) < len(clean) // 2, 5, 25)[:, None, None]
    return clean, rng.normal(clean, sigmas).astype(np.float32)


def test_follows_noise_that_grows_with_depth(denoiser, deepening):
    clean, noisy = deepening
    whole, half = restore(noisy, denoiser), len(clean) // 2
    for part, end in ((np.s_[:half], np.s_[:4]), (np.s_[half:], np.s_[-4:])):
        alone = restore(noisy[part], denoiser)
        assert rms(whole[end] - clean[end]) < 1.1 * rms(alone[end] - clean[end])


def test_tiles_agree_where_the_noise_grows_with_depth(denoiser, deepening):
    _, noisy = deepening
    tiled = restore(noisy, denoiser, tile=(3, 96, 96))
    np.testing.assert_allclose(tiled, restore(noisy, denoiser), atol=0.01)


@pytest.mark.parametrize("method", ["auto", "auto_denoise"])
def test_labels_come_back_bit_for_bit(rng, method):
    labels = rng.integers(1, 2**31, (3, 16, 16), np.uint32).repeat(5, 1).repeat(5, 2)
    np.testing.assert_array_equal(restore(labels, method), labels)


def test_any_grey_scale_gives_the_same(denoiser, head, rng):
    noisy = rng.normal(head[:96, :96], 20)
    scaled = restore(1e-4 * noisy + 3, denoiser)
    np.testing.assert_allclose((scaled - 3) / 1e-4, restore(noisy, denoiser), atol=0.5)


def test_strength_keeps_that_share_of_the_grain(denoiser, head, rng):
    noisy = rng.normal(head[:64, :64], 20)
    partly = restore(noisy, "auto_denoise", strength=0.75)
    np.testing.assert_allclose(partly, 0.75 * restore(noisy, denoiser) + 0.25 * noisy, atol=1e-3)


@pytest.mark.parametrize("setting", [{"strength": 1.5}, {"strength": "all"}, {"neighbours": 3}])
def test_refuses_a_bad_setting(setting):
    with pytest.raises(VoxmendError, match=next(iter(setting))):
        restore(np.zeros((9, 9)), "auto_denoise", **setting)


def test_says_when_an_image_is_too_small_to_measure(denoiser, rng, caplog):
    strip = rng.normal(size=(5, 60))
    np.testing.assert_array_equal(restore(strip, denoiser), strip)
    assert "too narrow to measure noise, so none is removed" in caplog.text


def test_removes_the_real_noise_of_a_confocal_frame(denoiser, real_data):
    average, frame = (
        tifffile.imread(real_data(f"confocal-pairs/{role}_BPAE_B.tif"))[100:356, 100:356]
        for role in ("clean", "noisy")
    )
    assert rms(restore(frame, denoiser) - average.astype(float)) < 0.5 * rms(frame - 1.0 * average)


def test_the_weights_are_small():
    assert WEIGHTS.stat().st_size < 8e6
