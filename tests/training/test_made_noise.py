import math

import pytest
import torch

from voxmend.networks.haar import haar, inverse_haar
from voxmend.training.made_noise import divergence, measures, mismatch, power_mismatch


@pytest.fixture
def draws():
    generator = torch.Generator().manual_seed(0)
    first, second = 0.05 * torch.randn(2, 8, 1, 64, 64, generator=generator)
    return first, second, torch.linspace(0, 1, 64).expand(8, 1, 64, 64)


def smeared(noise):
    """With a correlation of a half along X, and the same variance."""
    return (noise + noise.roll(1, -1)) / 2**0.5


def test_twice_the_strength_costs_the_same_on_each_level(draws):
    noise, _, ramp = draws
    expected = (1 + 0.5 + 0.25) * math.log(4) ** 2
    assert mismatch(2 * noise, noise, ramp) == pytest.approx(expected, rel=0.01)


def test_another_draw_costs_little_and_another_kind_much(draws):
    first, second, ramp = draws
    rising = 0.5 + ramp
    assert mismatch(first * rising, second * rising, ramp) < 0.04
    assert mismatch(first * rising, second * rising.flip(-1), ramp) > 0.5
    assert mismatch(smeared(first), second, ramp) > 0.3


def test_coarse_noise_that_is_copied_from_the_fine_is_found(draws):
    first, second, ramp = draws
    copied = inverse_haar(haar(first)[:, [3, 1, 2, 3]])
    assert power_mismatch(copied, second, ramp) < 0.03
    # In a quarter of the directions it has only the floor of 0.01, and in another twice the power.
    expected = (1.01 / 0.01 + 0.01 / 1.01 + 2.01 / 1.01 + 1.01 / 2.01 - 4) / 4
    assert divergence(copied, second) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("side", [2, 6, 10])
def test_patches_need_only_be_even(draws, side):
    assert mismatch(*(each[:1, :, :side, :side] for each in draws)).isfinite()


def test_the_measures_are_those_of_a_known_fault(draws):
    first, second, ramp = draws
    toned = measures(first + 0.02 + 0.1 * (ramp - 0.5), second, ramp)
    assert (toned["offset"], toned["gain"]) == pytest.approx((0.02, 1.1), abs=0.003)
    uneven = measures(first * torch.where(ramp < 0.5, 0.5, 2), second, ramp)
    assert (uneven["dark"], uneven["bright"]) == pytest.approx((0.5, 2), rel=0.03)
    slow = measures(smeared(first), second, ramp)
    # Of the 4 x 4 pixels of a cell, 12 pairs are neighbours along X.
    expected = (0.5, 0, math.sqrt(1 + 12 / 16))
    assert (slow["along"], slow["across"], slow["coarse"]) == pytest.approx(expected, abs=0.04)
