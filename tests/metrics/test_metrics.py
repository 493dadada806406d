import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from skimage import metrics as reference

from voxmend.metrics import PSNR, SSIM, VOI, AdaptedRand, ProfileCorrelation, VOIMerge, VOISplit

SEEDS = st.integers(0, 2**32)


def value(metric, result, truth):
    return metric(torch.from_numpy(result), torch.from_numpy(truth)).item()


@given(SEEDS, st.sampled_from([("uint8", 255, 0), ("uint16", 900, 30000), ("float32", 1e-3, 0)]))
def test_fidelity_agrees_with_scikit_image(tissue, seed, kind):
    dtype, span, offset = kind
    rng = np.random.default_rng(seed)
    clean = tissue[:6, : rng.integers(11, 60), : rng.integers(11, 60)] / 255
    noisy = (clean + rng.uniform(0.01, 0.3, (6, 1, 1)) * rng.standard_normal(clean.shape)).clip(
        0, 1
    )
    truth, result = (
        (offset + span * each).astype(dtype).reshape(3, 1, 2, *clean.shape[1:])
        for each in (clean, noisy)
    )
    items = list(zip(truth.astype(float), result.astype(float), strict=True))
    psnr = [reference.peak_signal_noise_ratio(*item, data_range=span) for item in items]
    window = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": 0}
    ssim = [
        reference.structural_similarity(a[0], b[0], data_range=span, **window) for a, b in items
    ]
    assert value(PSNR(span), result, truth) == pytest.approx(np.mean(psnr), abs=1e-4)
    assert value(SSIM(span), result, truth) == pytest.approx(np.mean(ssim), abs=1e-4)


def test_psnr_averages_over_items_across_updates():
    metric, truth = PSNR(1), torch.zeros(3, 4, 4)
    metric.update(truth[:2] + 0.1, truth[:2])
    metric.update(truth[2:] + 0.001, truth[2:])
    assert metric.compute().item() == pytest.approx((20 + 20 + 60) / 3)


@given(SEEDS, st.integers(2, 12), st.integers(1, 12))
def test_segmentation_agrees_with_scikit_image(seed, true_segments, found_segments):
    rng = np.random.default_rng(seed)
    truth = rng.integers(0, true_segments + 1, (1, 4, 9, 11))
    other = rng.integers(0, found_segments, truth.shape)
    found = np.where(rng.random(truth.shape) < rng.random(), truth // 2, other)
    split, merge = reference.variation_of_information(truth, found, ignore_labels=[0])
    error = reference.adapted_rand_error(truth, found)[0]
    for metric, expected in (
        (VOISplit, split),
        (VOIMerge, merge),
        (VOI, split + merge),
        (AdaptedRand, error),
    ):
        assert value(metric(), found, truth) == pytest.approx(expected, abs=1e-4)


def test_halving_a_segment_is_one_bit_of_split_and_no_merge():
    one, halves = np.ones((1, 2, 2), int), np.array([[[1, 1], [2, 2]]])
    assert (value(VOISplit(), halves, one), value(VOIMerge(), halves, one)) == (1, 0)
    assert (value(VOISplit(), one, halves), value(VOIMerge(), one, halves)) == (0, 1)


def test_cremis_unlabelled_voxels_do_not_count():
    truth = np.array([[[2**63 + 5, 2**63 + 5, 7, 7, 2**64 - 1, 2**64 - 1]]], np.uint64)
    found = np.array([[[1, 1, 2, 2, 1, 2]]])
    assert value(VOI(), found, truth) == value(AdaptedRand(), found, truth) == 0


@pytest.mark.parametrize(
    ("metric", "shapes", "words"),
    [
        (PSNR(1), [(1, 9, 9), (1, 1, 9)], "one shape"),
        (SSIM(1), [(1, 5, 7)] * 2, "at least 11 x 11"),
        (VOI(), [(1, 9, 9)] * 2, "integer labels"),
    ],
)
def test_what_cannot_be_scored_is_refused(metric, shapes, words):
    with pytest.raises(ValueError, match=words):
        metric(*map(torch.rand, shapes))


@given(SEEDS)
def test_merging_a_table_of_overlaps_is_merging_the_segments(seed):
    rng = np.random.default_rng(seed)
    found, true, new_ids = rng.integers(0, 9, 200), rng.integers(0, 5, 200), rng.integers(0, 4, 9)
    table = VOI().overlaps(torch.from_numpy(found), torch.from_numpy(true))
    merged = table.merged(torch.from_numpy(new_ids))
    expected = reference.variation_of_information(true, new_ids[found], ignore_labels=[0])
    assert [VOISplit().score(merged), VOIMerge().score(merged)] == pytest.approx(expected)


def test_the_profile_correlation_is_numpys_on_the_middle_row():
    result, truth = torch.rand(2, 1, 1, 1, 11, 20, generator=torch.Generator().manual_seed(0))
    expected = np.corrcoef(result[0, 0, 0, 5], truth[0, 0, 0, 5])[0, 1]
    assert ProfileCorrelation()(result, truth) == pytest.approx(expected, abs=1e-6)
