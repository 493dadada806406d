import numpy as np
import pytest
import torch

from voxmend.diagnosis.noise import Noise
from voxmend.simulate import DetectorNoise
from voxmend.simulate.grainless_phantom import grainless_phantom
from voxmend.simulate.measured_noise import MeasuredNoise


def test_a_detectors_noise_has_no_mean_even_where_it_is_clipped():
    clean = torch.tensor([0.1, 0.9]).repeat_interleave(48).expand(600, 1, 1, 96, 96)
    noisy = DetectorNoise(spread=0.3)(clean, torch.Generator().manual_seed(0)).flatten(1, 3)
    noise = (noisy - clean[:, 0, 0])[..., 4:40]
    is_clipped = (noisy[..., 4:40] == noisy.amin((1, 2), keepdim=True)).float().mean((1, 2)) > 0.2
    biases = noise.mean((1, 2)) / noise.std((1, 2))
    assert is_clipped.sum() > 40
    assert abs(biases[is_clipped].mean()) < 0.04
    assert abs(biases.mean()) < 0.02
    along = (noise[..., 1:] * noise[..., :-1]).mean((1, 2)) / noise.var((1, 2))
    assert (along > 0.4).sum() > 100
    assert (along.abs() < 0.06).sum() > 100


def test_measured_noise_is_as_it_was_described():
    described = Noise(levels=(0, 1), variances=(0.01, 0.05), along_lags=(0.5, 0.2, 0.05))
    clean = torch.tensor([0, 0.5, 2]).view(3, 1, 1, 1, 1).expand(-1, 1, 12, 64, 48)
    noise = (MeasuredNoise(described)(clean, torch.Generator().manual_seed(0)) - clean)[:, 0]
    assert noise.var((1, 2, 3)).tolist() == pytest.approx([0.01, 0.03, 0.05], rel=0.04)
    along = [(noise[..., lag:] * noise[..., :-lag]).mean() / noise.var() for lag in (1, 2, 4)]
    assert along == pytest.approx([0.5, 0.2, 0], abs=0.02)
    assert abs((noise[:, :, 1:] * noise[:, :, :-1]).mean() / noise.var()) < 0.02


def test_grainless_phantoms_repeat_with_their_seed_and_differ_without():
    phantoms = [grainless_phantom((3, 24, 32), seed) for seed in range(20)]
    assert all(each.shape == (3, 24, 32) and np.isfinite(each).all() for each in phantoms)
    assert len({each.tobytes() for each in phantoms}) == 20
    np.testing.assert_array_equal(phantoms[7], grainless_phantom((3, 24, 32), 7))
