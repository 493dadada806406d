import numpy as np
import pytest
import torch
from skimage.metrics import peak_signal_noise_ratio

from voxmend.metrics import RangeInvariantPSNR
from voxmend.metrics.range_invariant import AffineFit


def fitted_psnr(result, truth):
    result, truth = result.double().numpy().ravel(), truth.double().numpy().ravel()
    fitted = np.polynomial.Polynomial.fit(result, truth, 1)(result)
    return peak_signal_noise_ratio(truth, fitted, data_range=np.ptp(truth))


@pytest.fixture
def pair():
    truth = torch.rand(3, 1, 2, 20, 24) * torch.tensor([1, 5, 40]).view(3, 1, 1, 1, 1)
    return truth + 0.2 * torch.randn_like(truth), truth


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.01, 3), (-7, 30000)])
def test_it_is_the_psnr_after_a_least_squares_line(pair, gain, offset):
    result, truth = pair
    expected = np.mean([fitted_psnr(*item) for item in zip(result, truth, strict=True)])
    score = RangeInvariantPSNR()(gain * result.double() + offset, truth)
    assert score.item() == pytest.approx(expected, abs=1e-4)


def test_it_gives_the_value_of_careamics():
    y, x = np.mgrid[:40, :50]
    truth = 100 + 60 * np.sin(x / 5) * np.cos(y / 7)
    result = 0.4 * truth + 7 + 3 * np.sin(x * y)
    score = RangeInvariantPSNR()(torch.tensor(result)[None], torch.tensor(truth)[None])
    assert score.item() == pytest.approx(27.477285, abs=1e-5)  # scale_invariant_psnr of 0.3.5


@pytest.mark.parametrize("level", [0, 0.1, 1e6 / 3])
def test_a_constant_result_scores_as_the_mean_of_the_truth(pair, level):
    truth = pair[1][:1].double()
    expected = 20 * ((truth.max() - truth.min()) / truth.std(correction=0)).log10()
    score = RangeInvariantPSNR()(torch.full_like(truth, level), truth)
    assert score.item() == pytest.approx(expected.item(), abs=1e-4)


def test_a_perfect_result_and_a_blank_truth(pair):
    result, truth = pair
    assert RangeInvariantPSNR()(truth, truth) == torch.inf
    assert RangeInvariantPSNR()(3 * truth.double() + 1, truth) > 120
    assert RangeInvariantPSNR()(result, torch.full_like(truth, 0.1)) == 0


def test_integers_do_not_overflow():
    result, truth = torch.randint(256, (2, 1, 30, 30), dtype=torch.uint8)
    assert RangeInvariantPSNR()(result, truth).item() == pytest.approx(fitted_psnr(result, truth))


def test_the_fits_of_parts_add_up(pair):
    result, truth = (each.double() + 1e6 + torch.arange(24) for each in pair)
    left, right = (AffineFit.of(result[..., x], truth[..., x]) for x in (slice(5), slice(5, 24)))
    expected = [fitted_psnr(*item) for item in zip(result, truth, strict=True)]
    assert (left + right).psnr().tolist() == pytest.approx(expected, abs=1e-6)
