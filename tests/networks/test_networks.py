import pytest
import torch

from voxmend.networks import DnCNN, UNet


def test_dncnn_has_the_published_size():
    assert sum(weight.numel() for weight in DnCNN().parameters()) == 556_096


@pytest.mark.parametrize(("dimensions", "levels"), [(2, 1), (2, 2), (2, 4), (3, 2)])
def test_the_unets_halo_is_its_receptive_field(dimensions, levels):
    network = UNet(dimensions, [1] * levels).double()
    network.pool = {2: torch.nn.AvgPool2d, 3: torch.nn.AvgPool3d}[dimensions](2)
    for weight in network.parameters():  # With all paths open, the gradient shows the field.
        torch.nn.init.constant_(weight, 0.5)
    halo, stride = network.context.halo[-1], network.context.multiple[-1]
    side = 24 * stride
    volume = torch.ones(1, 1, network.context.multiple[0], stride, side).double().requires_grad_()
    reaches = []
    for x in range(side // 2, side // 2 + stride):
        (gradient,) = torch.autograd.grad(network(volume)[0, 0, 0, 0, x], volume)
        reaches.append((gradient.nonzero()[:, -1] - x).abs().max().item())
    assert max(reaches) == halo
