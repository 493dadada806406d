"""What every method whose Restorer is a Destriper must do."""

import inspect

import numpy as np
import pytest
import torch
from hydra.utils import get_class

from voxmend import VoxmendError, restore
from voxmend.config import method_config, options, plain
from voxmend.inference.models.building import build_restorer
from voxmend.solvers import VSNR, FFTRingV2, Notch, detect_stripes
from voxmend.solvers.stripes import admm
from voxmend.solvers.stripes.destriper import Destriper

CONFIGS = {name: plain(method_config(name).restorer) for name in options("method")}
NAMES = [
    name
    for name, config in CONFIGS.items()
    if issubclass(get_class(config["_target_"]), Destriper)
    and name != "fft_ring_paper"  # Other settings of fft_ring_v2's class.
]


@pytest.fixture(params=NAMES)
def make(request):
    # The stripes here are added, and the notch's logarithm is for ones that multiply.
    fitting = {"logarithm": False, "cutoff": 6} if request.param == "notch" else {}
    return lambda **settings: build_restorer(CONFIGS[request.param], fitting | settings)


def gain(restored, damaged, clean):
    errors = [np.mean((np.asarray(each) - np.asarray(clean)) ** 2) for each in (damaged, restored)]
    return 10 * np.log10(errors[0] / errors[1])


@pytest.mark.parametrize("name", NAMES)
def test_the_config_and_the_class_agree_on_defaults(name):
    defaults = inspect.signature(get_class(CONFIGS[name]["_target_"])).parameters
    assert all(
        CONFIGS[name][key] == each.default for key, each in defaults.items() if key != "settings"
    )


@pytest.mark.parametrize("angle", [0, 17, -62, 90])
def test_removes_stripes_at_a_detected_or_given_angle(make, sections, striped, angle):
    damaged = striped(sections[0], angle).numpy()
    for given in (None, angle, angle + 180):
        assert gain(restore(damaged, make(angle=given)), damaged, sections[0]) > 2
    np.testing.assert_array_equal(restore(damaged, make(angle=angle + 45)), damaged)


def test_each_slice_has_its_own_angle_and_clean_ones_are_untouched(make, sections, striped):
    damaged = torch.stack(
        [striped(sections[0], 20), sections[1], striped(sections[2], -40)]
    ).numpy()
    restored = restore(damaged, make())
    np.testing.assert_array_equal(restored[1], damaged[1])
    assert min(gain(restored[z], damaged[z], sections[z]) for z in (0, 2)) > 2
    assert not np.array_equal(restore(damaged[1], make(min_score=0)), damaged[1])


def test_tiles_agree_where_there_are_stripes(make, sections, striped):
    damaged = striped(sections[0, :160, :120].expand(6, -1, -1)).numpy()
    whole = restore(damaged, make(), tile=damaged.shape)
    assert (whole != damaged).any(axis=(1, 2)).all()
    np.testing.assert_allclose(restore(damaged, make(), tile=(1, 32, 32)), whole, atol=1e-6)


def test_details_far_above_the_usual_range_keep_their_brightness(make, sections, striped):
    damaged = (striped(sections[0]) * 1000 + 500).numpy().astype(np.uint16)
    damaged[100:103, 100:103] = 9000
    assert int(restore(damaged, make())[101, 101]) == pytest.approx(9000, rel=0.08)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (5, 7), (2, 33, 2)])
def test_any_size_can_be_forced(make, shape):
    image = np.random.default_rng(0).random(shape, dtype=np.float32)
    assert np.abs(restore(image, make(min_score=0)) - image).max() < 1


@pytest.mark.parametrize("settings", [{"angle": "up"}, {"min_score": -1}])
def test_senseless_settings_are_named(make, settings):
    with pytest.raises(VoxmendError, match=f"{next(iter(settings))} must be"):
        make(**settings)


def test_the_notch_divides_out_a_gain_for_each_column():
    y, x = np.mgrid[:64, :64]
    levels = 100 + 50 * np.sin(2 * np.pi * 5 * y / 64)
    damaged = levels * np.exp(0.4 * np.cos(2 * np.pi * 25 * x / 64)) - 1
    restored = restore(damaged, Notch(angle=0, min_score=0), intensity_range=(0, 255))
    np.testing.assert_allclose(restored, levels - 1, atol=0.01)


def test_the_notch_can_give_back_the_light_that_shadows_took():
    clean = np.tile(100 + 50 * np.sin(2 * np.pi * 5 * np.arange(64) / 64)[:, None], 64)
    damaged = clean - 20 * (1 + np.cos(2 * np.pi * 16 * np.arange(64) / 64))

    def error(**settings):
        notch = Notch(angle=0, min_score=0, cutoff=4, logarithm=False, **settings)
        return restore(damaged, notch, intensity_range=(0, 255)) - clean

    np.testing.assert_allclose(error(), -20, atol=0.01)
    np.testing.assert_allclose(error(unshaded=0.1), 0, atol=0.01)


def test_vsnr_in_3d_gains_from_slices_that_are_alike(sections, striped):
    clean = sections[0, :160, :160].expand(4, -1, -1)
    damaged = striped(clean).numpy()
    results = [restore(damaged, VSNR(0, 0, depth_weight=weight)) for weight in (1, 0)]
    assert gain(*results, clean) > 1


def test_v2_uses_neighbouring_slices_only_if_they_are_alike(sections, striped):
    def benefit(clean):
        damaged = striped(clean).numpy()
        results = [restore(damaged, FFTRingV2(depth_weight=weight)) for weight in (1, 0)]
        return gain(*results, clean)

    assert benefit(sections[0].expand(4, -1, -1)) > 0.5
    assert abs(benefit(sections)) < 0.05


def test_the_papers_form_changes_little_outside_the_detected_box(sections, striped):
    damaged = striped(sections[0])
    restored = restore(damaged.numpy(), "fft_ring_paper", intensity_range=(0, 1))
    assert gain(restored, damaged, sections[0]) > 1.5
    removed = torch.fft.rfft2(damaged - torch.from_numpy(restored)).abs().square()
    assert removed[detect_stripes(damaged, significance=0.001).mask].sum() > 0.95 * removed.sum()


def test_v2_stops_on_its_tolerance(sections, striped, monkeypatch):
    calls, step = [], admm.StripeProblem.step
    monkeypatch.setattr(admm.StripeProblem, "step", lambda *each: calls.append(1) or step(*each))
    counts = []
    for tolerance in (1e-3, 1e-5):
        restore(striped(sections[0]), FFTRingV2(tolerance=tolerance, iterations=900))
        counts.append(len(calls) - sum(counts))
    assert 1 < counts[0] < counts[1] < 900
