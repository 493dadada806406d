"""A film is one thing: it gets one decision, and its measurements vary smoothly."""

import numpy as np
import pytest
from scipy import ndimage

from voxmend import Context, Restorer, Scaling, make_plan, restore, restore_lazily
from voxmend.inference.planning.channels import MOST_TIME_POINTS


class AddingTheRange(Restorer):
    def __init__(self):
        super().__init__(Context(), Scaling(percentiles=(0, 100)))

    def forward(self, damaged):
        return damaged + 1


@pytest.fixture
def scene(tissue):
    return ndimage.gaussian_filter(tissue[0] / 255, 1.5)


@pytest.mark.slow
def test_a_bleaching_film_is_denoised_throughout(scene):
    truth = 10000 * scene * np.exp(-np.arange(40) / 7)[:, None, None]
    film = np.random.default_rng(0).poisson(truth).astype("u2")
    first, last = (make_plan(film[time]).channels[0].methods for time in (0, -1))
    assert (first, last) == ((), ("auto_denoise",))
    errors = [np.std(each - truth, axis=(1, 2)) for each in (film, restore(film, axes="TYX"))]
    assert (errors[1] < 0.8 * errors[0]).all()


@pytest.mark.slow
def test_noise_that_grows_with_time_is_followed(scene):
    sigmas = np.linspace(5, 40, 40)
    film = np.random.default_rng(0).normal(255 * scene, sigmas[:, None, None])
    (step,) = make_plan(film, axes="TYX").steps
    found = [at.values["noise"]["sigma"] * at.grey_range.span for at in map(step.at, range(40))]
    np.testing.assert_allclose(found, sigmas, rtol=0.15)


@pytest.mark.parametrize("striped", [(), (7,), range(24)])
def test_all_frames_are_destriped_or_none(stacks, striped):
    film = np.stack([stacks["striped" if time in striped else "clean"][0] for time in range(24)])
    is_changed = (restore(film, "auto_destripe", axes="TYX") != film).any((1, 2))
    assert is_changed.tolist() == [len(striped) == 24] * 24


def test_the_range_is_interpolated_between_the_measured_time_points():
    spans = np.linspace(100, 900, 5 * MOST_TIME_POINTS)[:, None, None]
    film = np.linspace(0, 1, 64).reshape(8, 8) * spans
    (step,) = make_plan(film, AddingTheRange(), axes="TYX").steps
    assert len(step.measurements) == MOST_TIME_POINTS
    restored = restore(film, AddingTheRange(), axes="TYX")
    np.testing.assert_allclose(restored, film + spans, rtol=1e-5)
    lazy = restore_lazily(film, AddingTheRange(), axes="TYX")
    np.testing.assert_array_equal(lazy[33:36], restored[33:36])


@pytest.mark.parametrize("shown", [[0, 1, 2, 3], [2, 50, 99], [41]])
def test_blank_time_points_stay_blank_and_spoil_no_other(shown):
    film = np.zeros((100, 2, 40, 40))
    film[shown] = 5 + np.random.default_rng(0).random((len(shown), 2, 40, 40))
    restored = restore(film, AddingTheRange(), axes="TZYX")
    np.testing.assert_allclose(restored, np.where(film > 0, film + 1, 0), atol=0.01)
