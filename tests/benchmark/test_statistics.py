import numpy as np
import pytest
from scipy import stats

from voxmend.benchmark.statistics import mean_and_interval


@pytest.mark.parametrize("shape", [(1, 9), (9, 1)])
def test_one_source_of_variation_gives_students_interval(shape):
    scores = np.random.default_rng(0).normal(size=shape)
    low, high = stats.ttest_1samp(scores.ravel(), 0).confidence_interval()
    assert mean_and_interval(scores) == pytest.approx(((low + high) / 2, (high - low) / 2))


def test_repeating_a_deterministic_method_does_not_narrow_its_interval():
    scores = np.random.default_rng(0).normal(size=(1, 9))
    assert mean_and_interval(scores.repeat(5, axis=0)) == pytest.approx(mean_and_interval(scores))


def test_intervals_cover_the_true_mean_when_seeds_and_items_both_vary():
    rng = np.random.default_rng(0)
    trials = (
        rng.normal(size=(5, 1)) + rng.normal(size=12) + 0.3 * rng.normal(size=(5, 12))
        for _ in range(1500)
    )
    covered = [abs(mean) <= interval for mean, interval in map(mean_and_interval, trials)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)
