import pytest
import torch
from pytorch_msssim import ms_ssim
from torch.nn.functional import interpolate

from voxmend.metrics import MSSSIM


@pytest.mark.parametrize("size", [(176, 192), (161, 203)])
def test_it_equals_pytorch_msssim(size):
    truth = 255 * interpolate(torch.rand(2, 3, 20, 20), size, mode="bilinear")
    result = 0.7 * truth + torch.tensor([5, 20, 60]).view(3, 1, 1) * torch.randn_like(truth)
    result[1, 0] = 255 - truth[1, 0]
    expected = ms_ssim(result, truth, data_range=255, size_average=False)
    scores = MSSSIM(255).scores(result[:, None], truth[:, None])
    torch.testing.assert_close(scores, expected, atol=2e-5, rtol=0)


def test_a_perfect_result_of_integers_scores_one():
    truth = torch.randint(256, (1, 161, 161), dtype=torch.uint8)
    assert MSSSIM(255)(truth, truth).item() == pytest.approx(1, abs=1e-5)


def test_small_slices_are_refused():
    with pytest.raises(ValueError, match="at least 161 x 161 pixels, not 160 x 300"):
        MSSSIM(1)(*torch.rand(2, 1, 160, 300))
