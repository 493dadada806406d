"""The U-Nets of CARE, Noise2Noise, N2V2 and NAFNet."""

import numpy as np
import pytest
import torch
from scipy import ndimage

from voxmend.config import compose, plain
from voxmend.inference.models.building import build_restorer
from voxmend.networks import CARE, DirectUNet, NAFNet
from voxmend.networks.denoising.direct_unet import max_blur_pool


def test_max_blur_pooling_is_a_maximum_then_a_binomial_blur():
    image = torch.randn(8, 12, generator=torch.manual_seed(0))
    maxima = ndimage.maximum_filter(image.numpy(), 2, mode="nearest", origin=-1)
    blurred = ndimage.correlate(maxima, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="constant")
    np.testing.assert_allclose(
        max_blur_pool(image[None, None])[0, 0], blurred[1::2, 1::2], atol=1e-6
    )


@pytest.mark.parametrize("top_skip", [True, False])
def test_without_the_top_skip_everything_passes_through_the_lower_levels(top_skip, scrambled):
    network = scrambled(DirectUNet([[4], [4]], [4], [[4], [4]], top_skip=top_skip))
    network.up[0].register_forward_hook(lambda *call: torch.zeros_like(call[-1]))
    first, second = network(torch.rand(2, 1, 1, 16, 16))
    assert torch.allclose(first, second) != top_skip


@pytest.mark.parametrize("name", ["care", "noise2noise", "n2v2"])
def test_the_halo_holds_at_the_paper_scale(name):
    config = plain(compose([f"method={name}", "scale=paper"]).method.restorer)
    network = build_restorer(config, {}).eval()
    for weight in network.parameters():
        torch.nn.init.constant_(weight, 1 / weight[0].numel())
    halo, multiple = network.context.halo[2], network.context.multiple[2]
    start = (halo // multiple + 2) * multiple
    flat = torch.ones(1, 1, 1, multiple, 2 * start + multiple)
    outside = torch.full_like(flat, 1e30)
    outside[..., start - halo : start + multiple + halo] = 1
    with torch.no_grad():
        before, after = (network(each)[..., start : start + multiple] for each in (flat, outside))
    torch.testing.assert_close(after, before)


@pytest.mark.parametrize("kind", [CARE, NAFNet])
def test_a_residual_network_starts_as_the_identity(kind):
    image = torch.rand(1, 1, 2, 20, 24)
    torch.testing.assert_close(kind(width=4).restore(image), image)


def test_a_nafnet_block_follows_the_papers_equations(scrambled):
    block = scrambled(NAFNet(4, [], 1, [])).middle[0].requires_grad_(False)
    _, widen, depthwise, _, attention, narrow = block.mix_pixels
    _, second_widen, _, second_narrow = block.mix_channels

    def normalised(x):
        return (x - x.mean(1, keepdim=True)) / (x.var(1, correction=0, keepdim=True) + 1e-6).sqrt()

    features = torch.randn(2, 4, 6, 5, generator=torch.manual_seed(0))
    wide = depthwise(widen(normalised(features)))
    gated = wide[:, :4] * wide[:, 4:]
    attended = gated * attention.scales(torch.nn.AdaptiveAvgPool2d(1)(gated))
    halfway = features + block.pixel_gain * narrow(attended)
    wide = second_widen(normalised(halfway))
    expected = halfway + block.channel_gain * second_narrow(wide[:, :4] * wide[:, 4:])
    torch.testing.assert_close(block(features), expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (CARE, {"kernel": 4}, "odd"),
        (CARE, {"depth": 0}, "depth"),
        (NAFNet, {"encoder": [1]}, "same number of levels"),
        (NAFNet, {"middle": -1}, "0 or more"),
    ],
)
def test_impossible_layers_are_refused(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        kind(**arguments)
