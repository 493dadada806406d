"""The variance-stabilising transform, and BM3D with it."""

import numpy as np
import pytest
import torch
from scipy import ndimage

from voxmend import restore
from voxmend.diagnosis.noise import Noise, measure_noise
from voxmend.solvers import BM3D
from voxmend.solvers.denoising.anscombe import Anscombe, fit_anscombe

GAIN, DARK = 3.0, 100.0


def recorded(counts, read_noise=0.0):
    """What a camera stores for these expected counts. The read noise is in counts too."""
    rng = np.random.default_rng(0)
    return DARK + GAIN * rng.normal(rng.poisson(counts), read_noise)


def true_transform(read_noise):
    return Anscombe(GAIN, (GAIN * read_noise) ** 2 - GAIN * DARK)


def scene(side):
    """Bright cells on a dark background, from 0 to 1."""
    smooth = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(side, side)), 7)
    return np.clip(smooth / smooth.std() / 2, 0, 1) ** 2


@pytest.fixture
def package():
    pytest.importorskip("bm3d")


@pytest.mark.parametrize("read_noise", [0, 2])
@pytest.mark.parametrize("counts", [5, 20, 300, 10_000])
def test_the_variance_is_one_at_every_brightness(counts, read_noise):
    stable = true_transform(read_noise).forward(recorded(np.full(200_000, counts), read_noise))
    # Integrating over the noise gives 1.042 for the published transform at 5 counts.
    assert stable.var() == pytest.approx(1, abs=0.06 if counts == 5 else 0.02)


@pytest.mark.parametrize("read_noise", [0, 2])
@pytest.mark.parametrize("counts", [0.1, 0.5, 1, 2, 10])
def test_the_inverse_is_unbiased_at_low_counts(counts, read_noise):
    transform = true_transform(read_noise)
    denoised = transform.forward(recorded(np.full(1_000_000, counts), read_noise)).mean()
    found = (transform.inverse(denoised) - DARK) / GAIN
    # With read noise, integration shows that the closed form is itself off by up to 0.036.
    assert found == pytest.approx(counts, abs=0.04 if read_noise else 0.02)
    simply_undone = denoised**2 / 4 - 3 / 8 - read_noise**2
    assert abs(found - counts) < abs(simply_undone - counts) / 4


def test_values_below_darkness_come_back_as_darkness():
    transform = true_transform(0)
    returned = transform.inverse(transform.forward(np.array([-1e6, 0, DARK - 1, DARK])))
    np.testing.assert_allclose(returned, DARK, atol=1e-6)


@pytest.mark.parametrize("read_noise", [0, 2])
@pytest.mark.parametrize("saturation", [np.inf, DARK + 80 * GAIN])
def test_gain_and_offset_are_measured(read_noise, saturation):
    noisy = recorded(3 + 100 * scene(384), read_noise).clip(max=saturation)
    transform = fit_anscombe(measure_noise(torch.from_numpy(noisy)))
    assert transform.gain == pytest.approx(GAIN, rel=0.15)
    for counts in (3, 15, 50):
        stable = transform.forward(recorded(np.full(50_000, counts), read_noise))
        assert stable.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("contrast", [0, 100])
def test_gaussian_noise_gets_no_transform(contrast):
    noisy = np.random.default_rng(0).normal(contrast * scene(256), 10)
    assert fit_anscombe(measure_noise(torch.from_numpy(noisy))) is None


def test_noise_that_falls_with_brightness_gets_no_transform():
    assert fit_anscombe(Noise(2, levels=(0, 10, 20, 30), variances=(5, 4, 3, 3))) is None


@pytest.mark.usefixtures("package")
def test_it_beats_plain_bm3d_on_shot_noise():
    counts = 2 + 150 * scene(128)
    noisy, truth = recorded(counts), DARK + GAIN * counts
    plain, stabilised = (restore(noisy, method) - truth for method in ("bm3d", "bm3d_vst"))
    assert np.mean(stabilised**2) < 0.5 * np.mean(plain**2)
    # Simply undoing the transform would lose a quarter of a count.
    assert abs(stabilised[counts == 2].mean()) < 0.1 * GAIN


@pytest.mark.usefixtures("package")
@pytest.mark.parametrize("shape", [(96, 96), (5, 7), (1, 1)])
@pytest.mark.parametrize("sigma", [0, 0.05])
def test_it_is_plain_bm3d_for_gaussian_noise_and_blank_or_tiny_images(shape, sigma, sample_of):
    image = 0.5 + sigma * torch.randn(1, 1, 1, *shape, generator=torch.manual_seed(0))
    plain, stabilised = (
        BM3D(stabilise=choice).for_stack(sample_of(image[0, 0]))(image) for choice in (False, True)
    )
    torch.testing.assert_close(stabilised, plain)
    assert (stabilised - 0.5).abs().mean() < (image - 0.5).abs().mean() + 0.001


@pytest.mark.usefixtures("package")
def test_the_stack_is_measured_once_and_sigma_keeps_its_meaning(monkeypatch, sample_of):
    counts = 2 + 60 * scene(192)
    noisy = torch.from_numpy(recorded(counts) / 255).float()[None]
    unfixed = BM3D(stabilise=True)
    measured, weak = (each.for_stack(sample_of(noisy)) for each in (unfixed, BM3D(0.5, True)))
    assert measured.sigma == pytest.approx(GAIN * counts.mean() ** 0.5, rel=0.1)
    assert (weak.sigma, unfixed.sigma, unfixed.noise) == (0.5, None, None)
    monkeypatch.delattr("voxmend.solvers.denoising.bm3d.measure_noise")
    part = noisy[None, None, :, :48, :48]
    assert (weak(part) - part).std() < 0.2 * (measured(part) - part).std()
    blank = torch.full_like(part, 0.5)
    torch.testing.assert_close(measured(blank), blank, atol=1e-3, rtol=0)
