import numpy as np
import pytest
from scipy import ndimage

from voxmend.simulate import em_phantom


@pytest.fixture(scope="session")
def stacks():
    """One specimen: clean, striped, noisy, and with both."""
    rng = np.random.default_rng(0)
    clean = ndimage.gaussian_filter(em_phantom((3, 160, 160), seed=5).image * 100.0, (0, 1, 1))
    stripes = ndimage.gaussian_filter1d(rng.normal(0, 4000, (3, 1, 160)), 1)
    noise = rng.normal(0, 2000, clean.shape)
    damage = {"clean": 0, "striped": stripes, "noisy": noise, "both": stripes + noise}
    return {name: (clean + each + 15000).round().astype("u2") for name, each in damage.items()}
