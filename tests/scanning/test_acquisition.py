from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.svm import SVC

from voxmend import VoxmendError
from voxmend.scanning import (
    SRC,
    Detector,
    Entropy,
    Flash,
    Rectangle,
    Replay,
    Simulator,
    Uniform,
    acquire,
    train_detector,
)
from voxmend.scanning.beam_time import beam_time
from voxmend.scanning.detector import Classifier
from voxmend.scanning.features import own_features, with_neighbours
from voxmend.scanning.mean_field import marginals
from voxmend.simulate import GaussianNoise, em_phantom

NOISE, MOST = GaussianNoise(30), 4
STRATEGIES = [Flash(0.3), Flash(0.01), SRC(), Entropy(0.6), Entropy(2), Uniform(3), Uniform(9)]


@pytest.fixture(scope="module")
def phantom():
    return em_phantom((6, 250, 245), seed=2)


@pytest.fixture(scope="module")
def detector(phantom):
    examples = [(Simulator(phantom.image[:3], NOISE), phantom.mitochondria[:3])]
    return train_detector(examples, most_scans=MOST, samples=400)


@pytest.mark.parametrize("strategy", STRATEGIES, ids=repr)
def test_every_pixel_is_the_mean_of_its_scans_and_has_no_more_than_the_most(
    phantom, detector, strategy
):
    repeats = phantom.image[4:, None] + np.random.default_rng(0).normal(
        0, 30, (2, MOST + 1, 250, 245)
    )
    microscope = Replay(repeats)
    for z, scanned in enumerate(acquire(microscope, detector, strategy)):
        used = microscope.used
        assert 1 <= used.min() <= used.max() <= MOST
        assert scanned.time == pytest.approx(used.mean() / MOST)
        expected = np.take_along_axis(repeats[z].cumsum(0), used[None] - 1, 0)[0] / used
        np.testing.assert_allclose(scanned.image, expected, atol=1e-3)
        afresh = with_neighbours(own_features(detector.scale.normalise(scanned.image), 12))
        np.testing.assert_allclose(
            scanned.evidence(), detector.log_odds(afresh, scanned.scans), atol=1e-3
        )
    assert z == 1


def test_flash_spends_its_time_on_the_targets_and_stops_by_itself(phantom, detector):
    watched = []
    scanned = next(acquire(Simulator(phantom.image[5:], NOISE), detector, Flash(), watched.append))
    on_targets = scanned.pixel_scans[phantom.mitochondria[5]]
    assert (on_targets == MOST).mean() > 4 * (scanned.pixel_scans == MOST).mean() > 0
    assert 1 < len(watched) < 500


def test_the_prior_is_carried_from_slice_to_slice(phantom, detector):
    first, second = acquire(Simulator(phantom.image[4:], NOISE), detector, Flash(iterations=0))
    np.testing.assert_allclose(first.posterior, marginals(first.evidence()))
    prior = 0.75 * first.posterior + 0.125
    expected = marginals(second.evidence() + np.log(prior / (1 - prior)))
    np.testing.assert_allclose(second.posterior, expected, atol=1e-6)


def test_the_simulator_adds_fresh_noise_of_the_given_strength(phantom):
    microscope, box = Simulator(phantom.image, NOISE), Rectangle(10, 200, 5, 205)
    first, second = (microscope.scan(box) - phantom.image[0][box.region] for _ in range(2))
    assert [first.std(), (first - second).std()] == pytest.approx([30, 30 * 2**0.5], rel=0.02)


def test_a_pixels_scans_do_not_depend_on_what_else_is_scanned(phantom):
    whole, box = Rectangle(0, 250, 0, 245), Rectangle(10, 60, 5, 90)
    plain, roaming = (Simulator(phantom.image, NOISE, seed=3) for _ in range(2))
    first, second = plain.scan(whole), plain.scan(whole)
    np.testing.assert_array_equal(roaming.scan(box), first[box.region])
    first[box.region] = second[box.region]
    np.testing.assert_array_equal(roaming.scan(whole), first)


@pytest.mark.parametrize(
    ("cost", "expected"),
    [(0, 100 + 50 + 100), (60, 200 + 100 + 2 * 60), (20000, 100 * 100 + 20000)],
    ids=["one by one", "the two that touch as a box", "all as a box"],
)
def test_the_beam_takes_the_quickest_way(cost, expected):
    rectangles = [Rectangle(0, 10, 0, 10), Rectangle(10, 20, 0, 5), Rectangle(90, 100, 90, 100)]
    assert beam_time(rectangles, np.array([cost], float)).item() == expected


def test_moves_cost_a_cascade_time_and_a_uniform_scan_none(phantom, detector):
    def time(strategy, move_cost):
        microscope = Simulator(phantom.image[5:], NOISE, move_cost=move_cost)
        return next(acquire(microscope, detector, strategy)).time

    assert time(Uniform(2), 500) == pytest.approx(2 / MOST)
    assert time(SRC(), 0) + 0.02 < time(SRC(), 500) <= 1


def test_a_classifier_is_scikit_learns_svm():
    features = np.random.default_rng(0).random((80, 148))
    svm = SVC(gamma=0.2).fit(np.sqrt(features[:60]), features[:60, 0] > 0.5)
    ours = Classifier(svm.support_vectors_, svm.dual_coef_[0], svm.intercept_, np.array([0.2]))
    np.testing.assert_allclose(ours.log_odds(features), svm.decision_function(np.sqrt(features)))


def test_a_detector_is_saved_without_pickle(detector):
    detector.save("detector.safetensors")
    loaded = Detector.load("detector.safetensors")
    features, scans = np.random.default_rng(0).random((MOST, 148), "f4") / 30, np.arange(MOST) + 1
    assert np.array_equal(loaded.log_odds(features, scans), detector.log_odds(features, scans))
    assert (loaded.patch, loaded.scale) == (detector.patch, detector.scale)
    with pytest.raises(VoxmendError, match="exists"):
        detector.save("detector.safetensors")
    data = Path("detector.safetensors").read_bytes()
    for damaged, message in (
        (data[:999], "damaged"),
        (data.replace(b'n\\": 1', b'n\\": 2'), "Upgrade"),
    ):
        Path("other.safetensors").write_bytes(damaged)
        with pytest.raises(VoxmendError, match=message):
            Detector.load("other.safetensors")


def test_mistakes_are_named(phantom, detector):
    with pytest.raises(VoxmendError, match="0 of the rarer kind"):
        train_detector([(Simulator(phantom.image, NOISE), 0 * phantom.mitochondria)])
    with pytest.raises(VoxmendError, match="slices of 250 x 245"):
        train_detector([(Simulator(phantom.image, NOISE), phantom.mitochondria[:, 1:])])
    with pytest.raises(VoxmendError, match="Only 2 scans"):
        next(acquire(Replay(np.zeros((1, 2, 30, 30))), detector, Uniform(3)))


@pytest.mark.slow
def test_the_experiment_runs_without_real_data(voxmend, monkeypatch):
    monkeypatch.setenv("VOXMEND_DATA", "nowhere")
    voxmend("evaluate", "experiment=flash_scanning", "scale=smoke", "run_dir=out")
    results = pd.read_csv("out/results.csv")
    assert list(results.columns[:7]) == ["method", "dataset", "seed", "item", "time", "psnr", "tpr"]
    rows = {"flash in the paper's ranges", "flash", "src", "entropy", "uniform"}
    assert set(results.method) == rows
    twice = results.query("setting == 'scans=2'")
    assert twice.time.tolist() == pytest.approx([0.2] * len(twice))
    assert twice.psnr.mean() == pytest.approx(20 * np.log10(255 / 30 * 2**0.5), abs=0.5)
    # Two scans of ten differ from the mean of all by (1/2 - 1/10) of one scan's variance.
    assert twice.scan_psnr.mean() == pytest.approx(20 * np.log10(255 / 30 / 0.4**0.5), abs=0.5)
    assert twice.time_move_1000.tolist() == pytest.approx(twice.time.tolist())
    flash = results.query("method == 'flash'")
    np.testing.assert_allclose(flash.filter(like="once_").sum(axis=1), flash.once)
