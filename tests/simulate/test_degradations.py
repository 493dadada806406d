import numpy as np
import pytest
import torch

from voxmend.config import build, compose, options, plain
from voxmend.simulate import (
    Chain,
    Curtains,
    FilmNoise,
    Flicker,
    GaborStripes,
    GaussianNoise,
    Haze,
    Jitter,
    Pillars,
    PoissonGaussianNoise,
    Shadows,
    SpeckleNoise,
)

PRESETS = [name for name in options("degradation") if name != "none"]


def preset(name):
    return build(plain(compose([f"degradation={name}"]).degradation))


def change(degradation, shape, grey=0.5, seed=0):
    clean = torch.full((shape[0], 1, *shape[1:]), grey)
    return (degradation(clean, torch.Generator().manual_seed(seed)) - clean)[:, 0].numpy()


@pytest.mark.parametrize("name", PRESETS)
def test_seeded_and_free_of_side_effects(name):
    degradation, clean = preset(name), torch.rand(1, 1, 3, 40, 50).repeat(2, 1, 1, 1, 1)
    before, state = clean.clone(), torch.get_rng_state()
    first, again, other = (degradation(clean, torch.Generator().manual_seed(n)) for n in (1, 1, 2))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert not torch.equal(first[0], first[1])
    assert torch.equal(clean, before)
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize("dtype", [torch.float64, torch.bfloat16])
def test_keeps_dtype_and_any_shape(name, dtype):
    damaged = preset(name)(torch.rand(1, 1, 1, 5, 7, dtype=dtype), torch.Generator())
    assert (damaged.shape, damaged.dtype) == ((1, 1, 1, 5, 7), dtype)
    assert damaged.isfinite().all()


@pytest.mark.parametrize(
    "degradation",
    [GaussianNoise(), SpeckleNoise(), FilmNoise()]
    + [kind(angle=(-9, 9)) for kind in (GaborStripes, Pillars, Curtains, Shadows)],
    ids=lambda each: type(each).__name__,
)
def test_stays_on_the_batchs_device(degradation):
    # Meta tensors have no values, so any copy to the host fails, as does mixing devices.
    assert degradation(torch.empty(2, 1, 3, 16, 16, device="meta"), torch.Generator()).is_meta


@pytest.mark.parametrize(
    ("degradation", "mean", "variance"),
    [
        (GaussianNoise(51), 0, 0.04),
        (SpeckleNoise(), 0.1, 0.25 * 0.09),
        (FilmNoise(51), 0, 0.04),
        (PoissonGaussianNoise(sigma=25.5, scale=0.5, photons=10), 0, 0.01 + 0.25 * 0.5 / 10),
        (Chain([GaussianNoise(25.5), SpeckleNoise(1, 0)]), 0.5, 0.04),
    ],
)
def test_noise_has_its_closed_form_moments(degradation, mean, variance):
    noise = change(degradation, (4, 2, 200, 200))
    assert noise.mean() == pytest.approx(mean, abs=2e-3)
    assert noise.var() == pytest.approx(variance, rel=0.02)


def test_a_range_is_drawn_for_each_item():
    sigmas = change(GaussianNoise((10, 85)), (200, 1, 50, 50)).std(axis=(1, 2, 3)) * 255
    assert np.percentile(sigmas, [0, 50, 100]) == pytest.approx([10, 47.5, 85], abs=6)


def test_the_two_textures_of_haze_add_in_its_logarithm():
    haze = Haze(background=255, unevenness=0.3, length=8, mottling=0.4, grain=4, sigma=0)
    assert np.log(change(haze, (8, 16, 64, 64), grey=0.0)).std() == pytest.approx(0.5, rel=0.05)


def test_film_grain_is_correlated_within_slices_only():
    grain = change(FilmNoise(width=0.5), (1, 2, 400, 400))[0]
    taps = np.exp(-2.0 * np.arange(-2, 3) ** 2)
    expected = taps[1:] @ taps[:-1] / (taps @ taps)
    assert np.mean(grain[..., 1:] * grain[..., :-1]) / grain.var() == pytest.approx(
        expected, abs=0.01
    )
    assert np.mean(grain[0] * grain[1]) / grain.var() == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("kind", [GaborStripes, Pillars, Curtains, Shadows])
@pytest.mark.parametrize("angle", [0, 7, -30, 60, 90])
def test_stripes_run_at_their_angle(kind, angle):
    down, right = np.gradient(
        change(
            kind(angle=angle, **{"axes" if kind is Pillars else "width": (3, 5)}), (4, 2, 120, 150)
        ),
        axis=(2, 3),
    )
    gradients = np.stack([down.ravel(), right.ravel()])
    flattest = np.linalg.eigh(gradients @ gradients.T)[1][:, 0]
    found = np.degrees(np.arctan2(flattest[1], flattest[0]))
    assert abs((found - angle + 90) % 180 - 90) < 2.5


@pytest.mark.parametrize("shape", [(400, 1, 16, 16), (8, 1, 200, 200)])
def test_stripes_have_their_strength_in_patches_and_images_alike(shape):
    assert change(GaborStripes(strength=20), shape).std() * 255 == pytest.approx(20, rel=0.1)
    gain = 1 + change(Curtains(strength=0.1), shape) / 0.5
    assert np.log(gain).std() == pytest.approx(0.1, rel=0.15)


def test_pillars_darken_up_to_72_levels_and_are_constant_along_y():
    pillars = change(Pillars(), (4, 40, 6, 120)) * 255
    assert -72 <= pillars.min() < -60
    assert pillars.max() <= 0
    assert np.ptp(pillars, axis=2).max() == 0
    assert np.corrcoef(pillars[:, 1:].ravel(), pillars[:, :-1].ravel())[0, 1] > 0.9


@pytest.mark.parametrize("kind", [Curtains, Shadows])
def test_trails_multiply(kind):
    dim, bright = (change(kind(), (2, 3, 60, 60), grey) for grey in (0.2, 0.8))
    np.testing.assert_allclose(4 * dim, bright, atol=1e-6)
    assert bright.min() < -0.01
    assert (bright.max() > 0) == (kind is Curtains)


@pytest.mark.parametrize(
    "settings", [{"strength": -1}, {"width": 0}, {"angle": (9, 1)}, {"period": "x"}]
)
def test_senseless_settings_are_refused(settings):
    with pytest.raises(ValueError, match=f"{next(iter(settings))} must be"):
        GaborStripes(**settings)


def test_jitter_and_flicker_have_their_stated_spreads():
    ramp = torch.arange(-20.0, 21).expand(1, 1, 600, 41, 41)
    for along in ramp, ramp.mT:
        assert Jitter(2)(along, torch.Generator().manual_seed(0))[
            ..., 20, 20
        ].std() == pytest.approx(2, rel=0.1)
    dark, bright = (change(Flicker(0.1, 51), (1, 600, 1, 1), grey) for grey in (0.0, 1.0))
    assert (dark.std(), np.log1p(bright - dark).std()) == pytest.approx((0.2, 0.1), rel=0.1)


@pytest.mark.parametrize("depth", [None, 1, 2])
def test_gabor_stripes_last_as_deep_as_asked_and_keep_their_strength(depth):
    stripes = GaborStripes(strength=20, length=10, width=1, period=6, density=5e-3, depth=depth)
    pattern = stripes(torch.zeros(1, 1, 24, 128, 128), torch.Generator().manual_seed(0))[0, 0]
    assert 255 * pattern.square().mean().sqrt() == pytest.approx(20, rel=0.05)
    # The autocorrelation of a Gaussian is a Gaussian that is wider by the root of 2.
    expected = np.exp(-1 / (4 * depth**2)) if depth else 0
    found = (pattern[1:] * pattern[:-1]).mean() / pattern.square().mean()
    assert found == pytest.approx(expected, abs=0.03)
