import numpy as np
import pytest
from scipy import stats

from voxmend.benchmark.statistics import mean_and_interval, paired_difference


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
    assert 0.94 <= np.mean(covered) <= 0.98


def test_a_paired_difference_is_scipys():
    rng = np.random.default_rng(0)
    others = rng.normal(28, 2, (1, 12))
    scores = others + rng.normal(0.2, 0.1, (1, 12))
    low, high = stats.ttest_rel(scores[0], others[0]).confidence_interval()
    assert paired_difference(scores, others) == pytest.approx(((low + high) / 2, low, high))
    assert 0 < low < high < mean_and_interval(scores)[1]


@pytest.mark.parametrize(
    ("seeds", "items", "between_seeds", "most"),
    [(1, 4, 0, 0.97), (3, 12, 0.3, 0.98), (2, 12, 0.3, 0.99), (5, 30, 1, 0.97), (3, 12, 0, 0.99)],
)
def test_paired_intervals_cover_the_true_difference(seeds, items, between_seeds, most):
    rng, covered = np.random.default_rng(0), []
    for _ in range(1000):
        difficulty = rng.normal(0, 3, items)
        scores, others = (
            difficulty
            + rng.normal(mean, 0.3, items)
            + rng.normal(0, between_seeds, (seeds, 1))
            + rng.normal(0, 0.1, (seeds, items))
            for mean in (0.2, 0)
        )
        _, low, high = paired_difference(scores, others)
        covered.append(low <= 0.2 <= high)
    assert 0.93 <= np.mean(covered) <= most


def test_perfect_scores_tie_with_each_other_and_beat_any_other():
    perfect = np.full((1, 3), np.inf)
    assert paired_difference(perfect, perfect) == (0, 0, 0)
    assert paired_difference(np.ones((1, 3)), perfect) == (-np.inf,) * 3


def test_an_interval_over_specimens_covers_as_often_as_it_says():
    """Six specimens of unequal sizes, whose items are much alike."""
    rng, specimens = np.random.default_rng(0), np.repeat(range(6), [2, 3, 3, 4, 4, 5])
    draws = [(rng.normal(size=6)[specimens] + 0.3 * rng.normal(size=21))[None] for _ in range(1000)]

    def coverage(*grouping):
        return np.mean(
            [
                abs(mean) < half
                for mean, half in (mean_and_interval(each, *grouping) for each in draws)
            ]
        )

    assert coverage() < 0.75
    assert 0.92 < coverage(specimens) < 0.97
