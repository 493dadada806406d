import numpy as np
import pytest
import pywt
import torch
from PIL import Image
from scipy import ndimage

from voxmend.networks import ConvolutionalSplitter, InvertibleSplitter
from voxmend.networks.haar import haar, inverse_haar
from voxmend.resampling import blurred, mirrored, resized


def test_haar_is_that_of_pywavelets():
    images = torch.rand(2, 3, 6, 8)
    mean, (along_y, along_x, diagonal) = pywt.dwt2(images.numpy(), "haar")
    expected = np.concatenate([mean, along_x, along_y, diagonal], axis=1) / 2
    np.testing.assert_allclose(haar(images), expected, atol=1e-6)
    torch.testing.assert_close(inverse_haar(haar(images)), images)


@pytest.mark.parametrize(
    ("levels", "channels", "affine"), [(1, 1, True), (2, 3, True), (3, 2, False)]
)
def test_merging_undoes_splitting(levels, channels, affine):
    splitter = InvertibleSplitter(levels, channels, blocks=3, width=4, depth=2, affine=affine)
    images = torch.rand(2, 1, 16, 24)
    untrained = splitter.split(images).content
    for weight in splitter.parameters():
        torch.nn.init.normal_(weight, std=0.03)
    content, noise = splitter.split(images)
    assert content.shape == (2, channels, 16 >> levels, 24 >> levels)
    assert (content - untrained).abs().max() > 0.01
    torch.testing.assert_close(splitter.merge(content, noise), images, atol=1e-5, rtol=0)


def test_the_convolutional_splitter_is_about_as_large():
    sizes = [
        sum(weight.numel() for weight in kind().parameters())
        for kind in (InvertibleSplitter, ConvolutionalSplitter)
    ]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.05)


@pytest.mark.parametrize("method", ["nearest", "bilinear", "bicubic", "lanczos"])
def test_resizing_is_that_of_pillow(method):
    image = torch.rand(12, 20)
    expected = Image.fromarray(image.numpy()).resize((5, 6), Image.Resampling[method.upper()])
    np.testing.assert_allclose(resized(image, 6, 5, method), expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(1, 3), (30, 41)])
def test_blurring_and_mirroring_are_those_of_scipy_and_numpy(shape):
    image = torch.rand(shape)
    expected = ndimage.gaussian_filter(image, 2, mode="mirror", truncate=3)
    np.testing.assert_allclose(blurred(image, 2), expected, atol=1e-6)
    assert np.array_equal(mirrored(image, 1, 2, 7), np.pad(image, ((0, 0), (2, 7)), "reflect"))
