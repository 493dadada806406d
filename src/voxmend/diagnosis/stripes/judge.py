"""The judge: a network that classifies whether a tile has stripes along Y.

It has two branches. In the image, stripes are many long lines that cross unrelated structures,
while fibres, cracks and layers bend, end or hide what lies behind them. In the spectrum, stripes
make a thin and unbroken ridge, while a lattice makes separate peaks.
"""

from functools import cache

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d, interpolate, pad

from voxmend.diagnosis.shipped import with_shipped_weights

TILE = 256
"""The largest side of a tile, in pixels."""

_CELL, _RIDGE_BINS = 16, 12
_LEAST_CONTRAST = 2e-4


class Judge(nn.Module):
    """Maps (N, Y, X) tiles, whose values are about 0 to 1, to the log odds that each is striped."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(
            _layer(nn.Conv2d(3, 16, (4, 3), (4, 1), (0, 1))),
            _layer(nn.Conv2d(16, 24, 3, (1, 2), 1)),
            _Level(24, 32),
            _Level(32, 48),
        )
        self.coarse = _Level(48, 64)
        self.spectral = nn.Sequential(
            _layer(nn.Conv1d(2 * _RIDGE_BINS + 2, 48, 5, padding=2)),
            _layer(nn.Conv1d(48, 48, 5, 2, padding=2)),
            _layer(nn.Conv1d(48, 48, 5, 2, padding=2)),
            _layer(nn.Conv1d(48, 48, 5, 2, padding=2)),
        )
        self.verdict = nn.Sequential(
            _layer(nn.Linear(2 * (48 + 64 + 48) + 3, 128)),
            _layer(nn.Linear(128, 64)),
            nn.Linear(64, 1),
        )

    def forward(self, tiles: Tensor) -> Tensor:
        with torch.autocast(tiles.device.type, enabled=False):
            shown, spectra, sizes = _network_inputs(tiles.float())
        fine = self.fine(shown)
        maps = fine.flatten(2), self.coarse(fine).flatten(2), self.spectral(spectra)
        pooled = [each for features in maps for each in (features.mean(2), features.amax(2) / 2)]
        return self.verdict(torch.cat([*pooled, sizes], 1))[:, 0].float()


class _Level(nn.Module):
    """Halves both sides, and adds a residual block."""

    def __init__(self, before: int, width: int) -> None:
        super().__init__()
        self.down = _layer(nn.Conv2d(before, width, 3, 2, 1))
        self.first = _layer(nn.Conv2d(width, width, 3, padding=1))
        self.second = nn.Conv2d(width, width, 3, padding=1)

    def forward(self, features: Tensor) -> Tensor:
        features = self.down(features)
        return self.second(self.first(features)).add_(features)


def _layer(linear: nn.Conv1d | nn.Conv2d | nn.Linear) -> nn.Sequential:
    nn.init.kaiming_normal_(linear.weight, nonlinearity="relu")
    return nn.Sequential(linear, nn.SiLU(inplace=True))


def _network_inputs(tiles: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return the network's inputs: images, spectra, and each tile's contrast, height and width."""
    images = avg_pool2d(tiles[:, None], (2, 1))
    slopes = pad(images.diff(dim=3), (0, 1))
    values = images - _local_mean(images)
    contrast = _local_mean(slopes.abs() + values.abs() / 8) + _LEAST_CONTRAST
    both = torch.cat([values / 3, slopes], 1) / contrast
    # Compress large values, so that one bright fibre does not outweigh the stripes.
    both = both * both.abs().mul_(0.3).add_(1).rsqrt_()
    shown = torch.cat([both, contrast.log() / 2 + 2], 1)
    spread = (images.std((1, 2, 3)) + _LEAST_CONTRAST).log() / 2 + 1
    sides = [torch.full_like(spread, side / TILE).log() for side in tiles.shape[1:]]
    shown = shown.contiguous(memory_format=torch.channels_last)
    return shown, _spectra(both[:, 1]), torch.stack([spread, *sides], 1)


def _spectra(slopes: Tensor) -> Tensor:
    """Return the log power on and beside the stripes' ridge, as (N, Y frequency, X frequency)."""
    tall, wide = (
        torch.signal.windows.cosine(side, device=slopes.device) for side in slopes.shape[1:]
    )
    spectra = torch.fft.rfft2(slopes * (tall[:, None] * wide), (TILE // 2, TILE))
    near = torch.cat([spectra[:, -_RIDGE_BINS:], spectra[:, : _RIDGE_BINS + 1]], 1)
    power = near.real.square() + near.imag.square()
    logarithms = (power / (power.mean((1, 2), keepdim=True) + 1e-12) + 1e-3).log() / 2 + 0.5
    across = torch.linspace(-1, 1, power.shape[2], device=power.device)
    return torch.cat([logarithms, across.expand(len(power), 1, -1)], 1)


def _local_mean(images: Tensor) -> Tensor:
    window = [
        min(cell, side) for cell, side in zip((_CELL // 2, _CELL), images.shape[2:], strict=True)
    ]
    cells = avg_pool2d(images, window, ceil_mode=True)
    cells = avg_pool2d(pad(cells, (1, 1, 1, 1), "replicate"), 3, 1)
    return interpolate(cells, images.shape[2:], mode="bilinear")


@cache
def shipped_judge() -> Judge:
    """Return the judge with the weights that come with voxmend. It is on the CPU."""
    return with_shipped_weights(Judge, "stripe_judge.safetensors")
