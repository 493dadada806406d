import numpy as np
import pytest

from voxmend.reports.dadn.pairs import noise_curves


def test_the_curves_are_those_of_a_known_noise():
    rng = np.random.default_rng(0)
    clean, white = rng.uniform(50, 150, (200, 1, 32, 32)), rng.normal(size=(200, 1, 32, 32))
    shift, strength, *_ = noise_curves(clean, 1.05 * clean + white * clean / 10)
    assert shift[1] == pytest.approx(0.05 * shift[0], abs=0.4)
    assert strength[1] == pytest.approx(strength[0] / 10, rel=0.03)
    *_, along, across = noise_curves(clean, clean + white + np.roll(white, 1, -1))
    assert along[1] == pytest.approx(2 * np.cos(np.pi * along[0]), abs=0.06)
    assert across[1] == pytest.approx(2**0.5, rel=0.04)
