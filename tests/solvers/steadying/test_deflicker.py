import numpy as np
import pytest
import torch

from voxmend import make_plan, restore
from voxmend.simulate import Flicker, em_phantom


@pytest.fixture(scope="module")
def fading(steady):
    return steady * np.linspace(1.3, 0.8, 24, dtype="f4")[:, None, None]


@pytest.fixture(scope="module")
def flickering(fading, jitter):
    gains, offsets = 1 + 0.04 * jitter[:, :1, None], 20 * jitter[:, 1:, None]
    return fading * gains + offsets


def test_gain_and_offset_are_undone_and_the_fading_stays(fading, flickering):
    restored = restore(flickering, "deflicker")
    assert np.std(restored - fading) < 0.06 * np.std(flickering - fading)
    np.testing.assert_allclose(restored.std((1, 2)), fading.std((1, 2)), rtol=0.04)


def test_the_plan_holds_the_gains_and_offsets_in_grey_values(flickering):
    (step,) = (plan := make_plan(flickering, "deflicker")).steps
    gains, offsets = np.array([*step.per_slice.values()])[..., None, None]
    np.testing.assert_allclose(
        restore(flickering, plan=plan), flickering * gains + offsets, atol=0.01
    )


def test_only_the_specimen_is_measured_and_changed(fading, flickering):
    stack = flickering.copy()
    for z in range(24):
        stack[z, :, : 10 + 37 * (z % 3)] = 0
    restored, is_specimen = restore(stack, "deflicker"), stack > 0
    assert not restored[~is_specimen].any()
    assert np.std((restored - fading)[is_specimen]) < 0.1 * np.std(flickering - fading)


def test_a_bright_cell_in_a_few_slices_is_no_flicker(fading):
    stack = fading.copy()
    stack[[5, 11, 12], 40:80, 50:80] += 600
    np.testing.assert_array_equal(restore(stack, "deflicker"), stack)


def test_one_dim_slice_is_mended_and_the_others_stay(steady):
    stack = steady.copy()
    stack[8] *= 0.6
    restored = restore(stack, "deflicker")
    np.testing.assert_allclose(restored[8], steady[8], rtol=0.01)
    np.testing.assert_array_equal(np.delete(restored, 8, 0), np.delete(steady, 8, 0))


@pytest.mark.parametrize(("gain", "seed"), [(0.12, 0), (0.05, 4), (0.12, 1)])
def test_strong_flicker_does_not_become_a_drift(gain, seed):
    truth = em_phantom((64, 128, 128), seed=11).image / np.float32(330)
    seen = Flicker(gain=gain)(
        torch.from_numpy(truth)[None, None], torch.Generator().manual_seed(seed)
    )
    result = restore(np.rint(255 * seen[0, 0].clamp(0, 1).numpy()).astype(np.uint8), "deflicker")
    assert np.abs(result.mean((1, 2)) / truth.mean((1, 2)) / 255 - 1).max() < gain + 0.03
