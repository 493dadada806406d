"""Slices of one specimen against images of different fields."""

import numpy as np
import pytest

from voxmend.diagnosis.fields import show_different_fields
from voxmend.simulate import em_phantom, fluorescence_phantom


@pytest.fixture(scope="module", params=[em_phantom, fluorescence_phantom])
def specimens(request):
    return [request.param((4, 160, 160), seed=seed).image.astype(float) for seed in range(3)]


def test_a_stack_stays_one_under_noise_and_shifts(specimens):
    random, stack = np.random.default_rng(0), specimens[0]
    shifted = np.stack([np.roll(each, random.integers(-15, 15, 2), (0, 1)) for each in stack])
    for each in stack, shifted, random.normal(stack, 3 * stack.std()):
        assert not show_different_fields(each)


def test_shared_stripes_shading_and_hot_pixels_do_not_make_fields_one(specimens):
    random, fields = np.random.default_rng(0), np.stack([each[2] for each in specimens])
    y, x = np.mgrid[-1:1:160j, -1:1:160j]
    spread = fields.std()
    camera = spread * (random.normal(0, 1, 160) - (x**2 + y**2) + (random.random(x.shape) < 1e-3))
    assert show_different_fields(fields)
    assert show_different_fields(fields + camera)


@pytest.mark.parametrize("shape", [(3, 1, 1), (3, 1, 300), (2, 20, 20), (4, 200, 200)])
def test_what_proves_nothing_counts_as_a_stack(shape):
    for values in np.zeros(shape), np.full(shape, np.nan), np.random.default_rng(0).random(shape):
        assert not show_different_fields(values)
