import numpy as np
import pytest
from scipy import ndimage

from voxmend.simulate import em_phantom, fluorescence_phantom
from voxmend.simulate.fields import smooth_noise


@pytest.mark.parametrize("make", [em_phantom, fluorescence_phantom])
@pytest.mark.parametrize("shape", [(1, 5, 7), (3, 40, 33)])
def test_seeded_at_any_size(make, shape):
    first, again, other = (make(shape, seed).image for seed in (1, 1, 2))
    assert first.shape == shape
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("sigma", [1, 9])
def test_smooth_noise_has_unit_variance_and_gaussian_correlation(sigma):
    noise = smooth_noise(np.random.default_rng(0), (4, 600, 600), sigma, z_step=50)
    assert noise.var() == pytest.approx(1, rel=0.1)
    correlation = np.mean(noise[..., sigma:] * noise[..., :-sigma]) / noise.var()
    assert correlation == pytest.approx(np.exp(-1 / 4), abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_em_labels_match_the_image(seed):
    phantom = em_phantom((8, 160, 160), seed)
    image, neurons, mitochondria = phantom.image, phantom.neurons, phantom.mitochondria
    cytoplasm = image[(neurons > 0) & ~mitochondria].mean()
    assert image[neurons == 0].mean() < cytoplasm - 40
    assert image[mitochondria].mean() < cytoplasm - 30
    pieces, count = ndimage.label(neurons > 0)
    assert count > 8
    assert len(np.unique(np.stack([pieces.ravel(), neurons.ravel()]), axis=1).T) == count + 1


@pytest.mark.parametrize("seed", range(3))
def test_fluorescence_labels_match_the_image(seed):
    phantom = fluorescence_phantom((40, 160, 160), seed)
    usual = np.percentile(phantom.foreground, 90)
    for points in (phantom.skeleton, phantom.somata):
        on_them = phantom.foreground[tuple(np.rint(points).astype(int).T)]
        assert np.percentile(on_them, 5) > 3 * usual
    linked = phantom.parents >= 0
    steps = np.linalg.norm(
        phantom.skeleton[linked] - phantom.skeleton[phantom.parents[linked]], axis=1
    )
    assert linked.mean() > 0.9
    assert steps.max() <= 1 + 1e-6
    assert np.corrcoef(phantom.image.ravel(), phantom.foreground.ravel())[0, 1] > 0.5
