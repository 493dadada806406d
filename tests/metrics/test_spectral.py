import math

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter
from scipy.signal.windows import hann

from voxmend.metrics import FRCResolution, StripeExcess


@pytest.mark.parametrize("shape", [(1, 32, 32), (2, 21, 34), (2, 30, 19)])
def test_the_frc_curve_equals_a_loop_over_rings(shape):
    truth = torch.rand(shape).double()
    result = truth + torch.rand(shape)
    _, height, width = shape
    window = np.outer(hann(height, sym=False), hann(width, sym=False))
    x, y = (
        np.fft.fft2((each - each.mean((1, 2), keepdims=True)) * window)
        for each in (result.numpy(), truth.numpy())
    )
    side = min(height, width)
    radii = side * np.hypot(np.fft.fftfreq(height)[:, None], np.fft.fftfreq(width))
    expected = []
    for ring in range(side // 2 + 1):
        a, b = x[:, np.rint(radii) == ring], y[:, np.rint(radii) == ring]
        expected.append(np.vdot(a, b).real / np.linalg.norm(a) / np.linalg.norm(b))
    metric = FRCResolution()
    assert metric.curve(metric.ring_sums(result, truth)).tolist() == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(128, 128), (128, 201)])
@pytest.mark.parametrize("period", [3, 5, 8])
def test_frc_finds_a_known_cut_off(shape, period):
    truth, other = torch.randn(2, 1, 4, *shape)
    frequency = torch.fft.fftfreq(shape[0])[:, None].hypot(torch.fft.fftfreq(shape[1]))
    mixed = torch.where(frequency < 1 / period, torch.fft.fft2(truth), torch.fft.fft2(other))
    resolution = FRCResolution(threshold=0.5)(torch.fft.ifft2(mixed).real, truth).item()
    assert 128 / resolution == pytest.approx(128 / period, abs=0.5)  # In rings.


def test_frc_interpolates_between_rings():
    sums = torch.tensor([[0, 1, 0.5, 0, 1], [1.0] * 5, [1.0] * 5])
    assert FRCResolution().resolution(sums, 8) == pytest.approx(8 / (2 + 5 / 7))


def test_the_ends_of_frc_and_its_blindness_to_blur():
    truth = torch.rand(1, 64, 80)
    blurred = torch.from_numpy(gaussian_filter(truth.numpy(), (0, 1, 1)))
    assert FRCResolution()(truth, truth) == FRCResolution()(blurred, truth) == 2
    assert FRCResolution()(torch.full_like(truth, 0.1), truth) == 64
    assert FRCResolution()(truth * torch.nan, truth).isnan()


def excess(images, angle=None):
    return StripeExcess(angle)(images, torch.zeros_like(images)).item()


@pytest.mark.parametrize("shape", [(64, 128, 128), (4, 300, 1000)])
@pytest.mark.parametrize("strength", [0, 0.2, 1])
def test_stripe_excess_has_its_closed_form_at_any_size(shape, strength):
    """White stripes put all their power into 3 of a tile's 128 rows of frequencies."""
    images = torch.randn(1, *shape) + strength * torch.randn(shape[0], 1, shape[2])
    expected = 10 * math.log10(1 + strength**2 * 128 / 3)
    assert excess(images, 0) == pytest.approx(expected, abs=0.35)
    assert excess(images.mT, 90) == pytest.approx(expected, abs=0.35)


@pytest.mark.parametrize("angle", [20, -45, 70])
def test_a_positive_angle_has_its_lower_end_on_the_right(angle):
    y, x = torch.meshgrid(torch.arange(256), torch.arange(256), indexing="ij")
    across = x * math.cos(math.radians(angle)) - y * math.sin(math.radians(angle))
    waves = (across[..., None] * torch.linspace(0.2, 3, 60) + 7 * torch.rand(60)).sin()
    images = torch.randn(1, 256, 256) + waves.sum(-1) / 30**0.5
    assert excess(images, angle) == pytest.approx(10 * math.log10(1 + 128 / 3), abs=1)
    assert excess(images) == pytest.approx(excess(images, angle), abs=0.05)
    assert abs(excess(images, angle + 90)) < 1
    assert excess(images, -angle) < 1  # Below 0 where the stripes lie in one of its sides.


def test_stripe_excess_ignores_the_grey_scale_and_shading():
    images = torch.randn(1, 256, 256) + 0.3 * torch.randn(256)
    assert excess(1e-6 * images) == pytest.approx(excess(images), abs=1e-3)
    assert excess(300 * images + 3e4) == pytest.approx(excess(images), abs=1e-3)
    assert excess(images + torch.linspace(0, 30, 256)) == pytest.approx(excess(images), abs=0.1)
    assert excess(torch.full_like(images, 0.1)) == 0


def test_cutting_out_specimen_makes_the_excess_negative():
    spectrum = torch.fft.fft2(torch.randn(1, 4, 256, 256))
    spectrum[..., torch.fft.fftfreq(256).abs() < 2.5 / 128, :] *= 0.5
    assert -6.1 < excess(torch.fft.ifft2(spectrum).real, 0) < -5


def test_bad_arguments_and_small_slices_are_refused():
    with pytest.raises(ValueError, match="between 0 and 1"):
        FRCResolution(threshold=7)
    with pytest.raises(ValueError, match="number of degrees"):
        StripeExcess(angle="vertical")
    for metric in FRCResolution(), StripeExcess():
        with pytest.raises(ValueError, match="not 15 x 99"):
            metric(*torch.rand(2, 1, 15, 99))
