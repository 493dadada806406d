"""The denoisers that need no training."""

import itertools

import numpy as np
import pytest
import torch
from scipy import ndimage
from skimage.metrics import peak_signal_noise_ratio

from voxmend import VoxmendError, restore
from voxmend.networks import DeepImagePrior
from voxmend.networks.denoising.zero_shot import diagonals
from voxmend.solvers import WNNM
from voxmend.solvers.denoising.wnnm import shrunk, similar_patches


@pytest.fixture(scope="module")
def pair(tissue):
    noise = np.random.default_rng(0).normal(0, 30, tissue[0].shape)
    return tissue[0], (tissue[0] + noise).clip(0, 255).round().astype(np.uint8)


@pytest.mark.parametrize(
    "method", ["bm3d", pytest.param("wnnm", marks=pytest.mark.slow), "zs_n2n", "dip"]
)
def test_denoises_without_being_told_anything(pair, method):
    if method == "bm3d":
        pytest.importorskip("bm3d")
    clean, noisy = pair
    gain = peak_signal_noise_ratio(clean, restore(noisy, method)) - peak_signal_noise_ratio(*pair)
    assert gain > 3


def test_bm3d_is_the_packages(pair):
    expected = pytest.importorskip("bm3d").bm3d(pair[1] / 255, 25 / 255) * 255
    assert np.abs(restore(pair[1], "bm3d", sigma=25) - expected.clip(0, 255)).mean() < 0.3


def test_without_its_package_bm3d_says_how_to_install_it(pair, monkeypatch):
    monkeypatch.setattr("voxmend.errors.find_spec", lambda _: None)
    with pytest.raises(VoxmendError, match='pip install "bm3d"'):
        restore(pair[1], "bm3d")


def test_sigma_is_measured_unless_it_is_given(sample_of):
    noise = 20 / 255 * torch.randn(2, 128, 128)
    assert WNNM().for_stack(sample_of(noise)).sigma == pytest.approx(20, rel=0.05)
    assert WNNM(sigma=5).for_stack(sample_of(noise)).sigma == 5


def test_strength_is_a_factor_on_sigma():
    noisy = torch.rand(1, 1, 1, 24, 24)
    stronger, told = (WNNM(sigma, 3, 6, 2, strength) for sigma, strength in ((10, 3), (30, 1)))
    torch.testing.assert_close(stronger.restore(noisy), told.restore(noisy))


def test_wnnms_groups_are_those_of_brute_force():
    image, side, search = torch.rand(14, 17), 4, 3
    for group in similar_patches(image, side, 3, search, 6).tolist():
        y, x = divmod(group[0], 17)
        near = itertools.product(
            range(max(0, y - search), min(10, y + search) + 1),
            range(max(0, x - search), min(13, x + search) + 1),
        )
        own = image[y : y + side, x : x + side]
        distances = {
            17 * v + u: (image[v : v + side, u : u + side] - own).square().sum() for v, u in near
        }
        assert group == sorted(distances, key=distances.get)[:6]


def test_wnnm_keeps_large_singular_values_and_zeroes_small_ones():
    signal = 5 * torch.randn(60, 2) @ torch.randn(2, 25)
    result = shrunk((signal + torch.randn(60, 25))[None], torch.ones(1, 1))[0]
    before, after = (torch.linalg.svdvals(each - each.mean(0)) for each in (signal, result))
    torch.testing.assert_close(after[:2], before[:2], rtol=0.02, atol=0)
    assert after[12] < 1e-2


def test_wnnm_flattens_nearly_blank_patches_as_on_a_dark_background():
    photons = 0.0144 * (torch.rand(1000, 60, 36, generator=torch.manual_seed(0)) < 0.003)
    result = shrunk(photons, torch.full((1000, 1), 1.5e-3))
    torch.testing.assert_close(result, photons.mean(1, keepdim=True).expand_as(photons))


def test_zero_shots_two_images_share_no_pixel():
    cell = torch.tensor([[[[1.0, 10], [100, 1000]]]])
    assert diagonals(cell).flatten().tolist() == [500.5, 55]


def test_the_deep_image_prior_fits_a_picture_sooner_than_noise(tissue):
    picture = torch.tensor(tissue[:1, :64, :64])[None, None] / 255
    shuffled = picture.flatten()[torch.randperm(64 * 64)].view(picture.shape)
    prior = DeepImagePrior((8, 16), inputs=8, steps=80, rate=0.02, jitter=0, memory=0.5)
    errors = [(prior(each) - each).square().mean() for each in (picture, shuffled)]
    assert errors[0] < 0.5 * errors[1]


@pytest.mark.parametrize("sigma", [0.5, 1.3, 3])
def test_the_gaussian_blur_is_scipys(tissue, sigma):
    expected = ndimage.gaussian_filter(tissue.astype(float), (0, sigma, sigma), mode="mirror")
    inner = np.s_[:, 9:-9, 9:-9]
    blurred = restore(tissue.astype(float), "gaussian_blur", sigma=sigma)
    np.testing.assert_allclose(blurred[inner], expected[inner], atol=0.5)
