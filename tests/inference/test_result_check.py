"""The trial of each step on a sample, against methods whose effect is known exactly."""

from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import ndimage

from voxmend import Context, Plan, Restorer, Volume, make_plan, restore, write_volume
from voxmend.diagnosis.result.removed import specimen_in_removed
from voxmend.networks import AutoDenoise
from voxmend.simulate import em_phantom

Y, X = np.mgrid[:256, :256]


class Applying(Restorer):
    def __init__(self, function, depth=0):
        super().__init__(Context((depth, 0, 0)))
        self.function = function

    def forward(self, damaged):
        return self.function(damaged)


@pytest.fixture(scope="module")
def em():
    return em_phantom((5, 256, 256), seed=4).image


def check_of(image, restorer):
    (step,) = make_plan(image, restorer).steps
    return step.check


def test_a_known_gain_is_measured_in_every_quantity(em):
    check = check_of(em, Applying(lambda x: 0.8 * x))
    kept = check.sum_kept, check.spots_kept, check.fibre_kept, check.transient_kept
    assert kept == pytest.approx([0.8] * 4, abs=0.003)
    assert check.local_means_changed == pytest.approx(0.2, abs=0.01)
    assert (check.specimen_in_removed, check.did_harm) == (pytest.approx(1), True)
    assert "Total brightness: 80.0% is kept." in check.in_words


def test_a_mean_of_three_slices_keeps_a_third_of_a_flash(em):
    check = check_of(em, Applying(lambda x: (x + x.roll(1, 2) + x.roll(-1, 2)) / 3, depth=1))
    assert (check.spots_kept, check.transient_kept) == pytest.approx((1, 1 / 3), abs=0.003)


def test_a_single_image_has_no_flash_and_a_tomogram_no_sum(em):
    check = check_of(np.float32(em[0] - em[0].mean()), "gaussian_blur")
    assert (check.transient_kept, check.sum_kept) == (None, None)
    assert check_of(em[:, :40], "gaussian_blur") is None


@pytest.mark.parametrize("angle", [0, 30, 90])
@pytest.mark.parametrize("period", [7, 16.5, 40])
def test_an_erased_lattice_is_specimen_and_random_stripes_are_not(em, period, angle):
    across = X * np.cos(np.radians(angle)) + Y * np.sin(np.radians(angle))
    kept, rng = em[0].astype(float), np.random.default_rng(0)
    assert specimen_in_removed(kept + 20 * np.cos(2 * np.pi * across / period), kept)[0] > 0.9
    profile = ndimage.gaussian_filter1d(rng.normal(size=400), period / 8)
    stripes = np.interp(across, np.arange(400), 20 * profile / profile.std())
    for damage in (stripes, rng.normal(0, 20, X.shape)):
        assert specimen_in_removed(kept + damage, kept)[0] < 0.35


def test_a_few_stripes_that_are_evenly_spaced_by_chance_are_no_lattice():
    kept, stripes = np.random.default_rng(0).normal(0, 1, (64, 256)), np.zeros(256)
    stripes[[100, 130, 160]] = 1000
    # Two of the three match at one shift, one at twice that shift, and none at three times.
    expected = np.mean([2 / 3 * 256 / 226, 1 / 3 * 256 / 196, 0])
    assert specimen_in_removed(kept + stripes, kept)[0] == pytest.approx(expected, abs=0.01)


def test_a_method_that_erases_a_lattice_is_warned_of(voxmend, em):
    write_volume("in.tif", Volume(np.float32(em[0] + 40 * np.cos(X))))
    words = "restore", "in.tif", "out.tif", "--method=notch", "angle=0", "min_score=0"
    assert "Warning: In a trial" in voxmend(*words, "--report=page.html").err
    assert "It was changed. Compare with the recorded image." in Path("page.html").read_text(
        "utf-8"
    )
    assert next(Plan.load("out.tif").steps).check.did_harm


def test_auto_leaves_out_a_step_of_its_own_that_does_harm(em, monkeypatch, caplog):
    noisy = np.float32(np.random.default_rng(0).normal(em[0], 30))
    assert np.std(restore(noisy) - em[0]) < 20
    monkeypatch.setattr(AutoDenoise, "forward", lambda self, x: torch.full_like(x, 0.25) + x / 2)
    with caplog.at_level("INFO", "voxmend"):
        np.testing.assert_array_equal(restore(noisy), noisy)
    assert "auto_denoise removes was specimen, so that step is left out" in caplog.text
