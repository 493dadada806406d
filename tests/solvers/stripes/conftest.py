import numpy as np
import pytest
import torch

from voxmend.simulate import GaborStripes, em_phantom


@pytest.fixture(scope="session")
def sections():
    """Four unrelated (Y, X) slices from 0 to 1."""
    return (
        torch.from_numpy(np.concatenate([em_phantom((1, 300, 300), n).image for n in range(4)]))
        / 255
    )


@pytest.fixture(scope="session")
def striped():
    def add_stripes(clean, angle=0.0, seed=0):
        stripes = GaborStripes(
            angle=angle, strength=20, length=70, width=1.2, period=10, density=3e-3
        )
        batch = clean.reshape(1, 1, -1, *clean.shape[-2:])
        return stripes(batch, torch.Generator().manual_seed(seed)).clamp(0, 1).view(clean.shape)

    return add_stripes
