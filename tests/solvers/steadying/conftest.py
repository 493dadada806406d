import numpy as np
import pytest
from scipy import ndimage


@pytest.fixture(scope="session")
def steady():
    """A texture that changes from slice to slice, and runs obliquely through the stack."""
    noise = np.random.default_rng(0).normal(size=(24, 176, 176))
    texture = ndimage.gaussian_filter(noise, (3, 1.5, 1.5), mode="wrap")
    oblique = [
        ndimage.shift(each, (0.3 * z, 0), mode="grid-wrap") for z, each in enumerate(texture)
    ]
    return (1000 + 100 * np.stack(oblique) / texture.std()).astype(np.float32)


@pytest.fixture(scope="session")
def moved():
    """Shifts the slices of a periodic stack exactly, by their Fourier transforms."""

    def move(stack, shifts):
        spectra = map(ndimage.fourier_shift, np.fft.fft2(stack), shifts)
        return np.fft.ifft2([*spectra]).real.astype(np.float32)

    return move


@pytest.fixture(scope="session")
def jitter():
    """Shifts without any slow part of their own, so that all of them should be removed."""
    shifts = np.random.default_rng(1).normal(0, 2, (24, 2))
    slow = np.polynomial.legendre.legvander(np.linspace(-1, 1, 24), 4)
    return shifts - slow @ np.linalg.lstsq(slow, shifts)[0]
