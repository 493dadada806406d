"""DnCNN: Zhang et al., "Beyond a Gaussian denoiser", IEEE TIP 2017."""

from torch import Tensor, nn

from voxmend.networks.layers import use_channels_last, zeroed
from voxmend.restorer import Context, Restorer, slicewise


class DnCNN(Restorer):
    """A plain stack of `depth` convolutions that predicts each slice's noise."""

    def __init__(self, depth: int = 17, width: int = 64) -> None:
        if depth < 2 or width < 1:
            raise ValueError(f"depth must be 2 or more and width 1 or more, not {depth}, {width}")
        super().__init__(Context(halo=(0, depth, depth)))
        layers: list[nn.Module] = [nn.Conv2d(1, width, 3, padding=1), nn.ReLU(inplace=True)]
        for _ in range(depth - 2):
            convolution = nn.Conv2d(width, width, 3, padding=1, bias=False)
            layers += [convolution, nn.BatchNorm2d(width), nn.ReLU(inplace=True)]
        for layer in layers:
            if isinstance(layer, nn.Conv2d):
                nn.init.orthogonal_(layer.weight)
        self.noise = nn.Sequential(*layers, zeroed(nn.Conv2d(width, 1, 3, padding=1, bias=False)))
        use_channels_last(self)

    def forward(self, damaged: Tensor) -> Tensor:
        return damaged - slicewise(self.noise, damaged)
