"""A small U-Net that is shaped like a stripe: long along Y, fine along X, shallow along Z."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d, interpolate, pad

from voxmend.networks.layers import he_initialised, use_channels_last, zeroed
from voxmend.restorer import Context

_BAND, _ROWS = 4, 8
"""The first layer takes `_BAND` rows as one, and the answer has one row for every `_ROWS`."""
_CELL, _WINDOW, _LAG = 32, 5, 4
_LEAST_CONTRAST = 1e-3
_VOXELS_AT_ONCE = 2**19


class StripeNet(nn.Module):
    """Predicts what to add to (N, 1, Z, Y, X) volumes to take out their vertical stripes.

    It sees the image relative to the local mean and contrast, so grey values do not matter. It
    answers with a gain and an offset that are smooth along the stripes, so it cannot draw detail.

    Args:
        widths: The channels of each level, finest first.
        strides: How much each further level shrinks Y and X.
        across_slices: The levels at which neighbouring slices exchange features. Not the first, 0.
    """

    def __init__(
        self, widths: Sequence[int], strides: Sequence[Sequence[int]], across_slices: Sequence[int]
    ) -> None:
        super().__init__()
        if len(widths) < 2 or 0 in across_slices:
            raise ValueError("there must be two levels or more, and the first sees single slices")
        steps = list(zip(pairwise(widths), [(y, x) for y, x in strides], strict=True))
        self.stem = nn.Sequential(
            he_initialised(nn.Conv2d(2 * _BAND, 2 * widths[0], (1, 3), padding=(0, 1))),
            nn.ReLU(inplace=True),
            nn.Conv2d(2 * widths[0], widths[0], (2, 1), (2, 1)),
        )
        self.encoders = nn.ModuleList(
            _Block(width, level in across_slices) for level, width in enumerate(widths)
        )
        self.shrinkers = nn.ModuleList(nn.Conv2d(a, b, step, step) for (a, b), step in steps)
        self.enlargers = nn.ModuleList(
            nn.ConvTranspose2d(b, a, step, step) for (a, b), step in steps
        )
        self.decoders = nn.ModuleList(_Block(width, False) for width in widths[:-1])
        self.head = zeroed(nn.Conv2d(widths[0], 2, 3, padding=1))
        use_channels_last(self)

        cells = torch.tensor([(_ROWS, 1), *strides]).cumprod(0)
        rows, columns = (4 * cells.sum(0) + 2 * cells[0] + 2 * _CELL * (_WINDOW // 2 + 2)).tolist()
        tall, wide = cells[-1].clamp(min=_CELL).tolist()
        self.context = Context((len(across_slices), rows, columns), (1, tall, wide))

    def forward(self, volumes: Tensor, faintest: float = 0) -> Tensor:
        """Where the answer's RMS is below `faintest` times the contrast, it is dropped."""
        images, depth = volumes.reshape(-1, 1, *volumes.shape[-2:]), volumes.shape[2]
        # The layers at full width take a few slices at a time, so that they stay in the cache.
        count = max(1, _VOXELS_AT_ONCE // images[0].numel())
        entered = [self._enter(part) for part in images.split(count)]
        coarse = self._descend(
            torch.cat([self.shrinkers[0](fine) for *_, fine in entered]), 1, depth
        )
        answers = [
            self._answer(*own, part, faintest)
            for own, part in zip(entered, coarse.split(count), strict=True)
        ]
        return torch.cat(answers).view(volumes.shape)

    def _enter(self, images: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        contrast = _local_mean(_slope(images, _LAG).abs_()) + _LEAST_CONTRAST
        relative = (images - _local_mean(images)).div_(contrast)
        return relative, contrast, self.encoders[0](self.stem(_banded(relative)))

    def _descend(self, features: Tensor, level: int, depth: int) -> Tensor:
        features = self.encoders[level](features, depth)
        if level == len(self.shrinkers):
            return features
        coarser = self._descend(self.shrinkers[level](features), level + 1, depth)
        return self.decoders[level](self.enlargers[level](coarser).add_(features))

    def _answer(
        self, relative: Tensor, contrast: Tensor, fine: Tensor, coarse: Tensor, faintest: float
    ) -> Tensor:
        answer = self.head(self.decoders[0](self.enlargers[0](coarse).add_(fine)))
        answer = answer.to(relative.dtype).contiguous()
        if faintest:
            strength = _local_mean(answer[:, :1].square(), _CELL // _ROWS).sqrt_()
            answer *= (2 * (strength / faintest - 1)).clamp_(0, 1)
        offset, gain = interpolate(answer, relative.shape[-2:], mode="bilinear").chunk(2, dim=1)
        return torch.addcmul(offset, gain, relative, value=0.2) * contrast


def relative_error(restored: Tensor, clean: Tensor, striped: Tensor) -> Tensor:
    """The mean of each volume's RMS error over its contrast.

    Under a squared error the strongest stripes would count for all, and clean images for nothing.
    """
    contrast = _slope(striped[..., ::4, :], _LAG).abs().mean((1, 2, 3, 4)) + 4 * _LEAST_CONTRAST
    return ((restored - clean).square().mean((1, 2, 3, 4)) / contrast.square() + 1e-4).sqrt().mean()


class _Block(nn.Module):
    def __init__(self, width: int, across_slices: bool) -> None:
        super().__init__()
        self.first = he_initialised(nn.Conv2d(width, width, 3, padding=1))
        self.second = nn.Conv2d(width, width, 3, padding=1)
        # Its zero padding tells a slice when it has no neighbour.
        self.deep = nn.Conv2d(width, width, (3, 1), padding=(1, 0)) if across_slices else None

    def forward(self, features: Tensor, depth: int = 1) -> Tensor:
        hidden = self.first(features).relu_()
        if self.deep is not None:
            count, width, rows, columns = hidden.shape
            stacks = hidden.permute(0, 2, 3, 1).reshape(-1, depth, rows * columns, width)
            mixed = self.deep(stacks.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
            hidden = (
                hidden + mixed.reshape(count, rows, columns, width).permute(0, 3, 1, 2)
            ).relu_()
        return self.second(hidden).add_(features)


def _slope(images: Tensor, lag: int) -> Tensor:
    return pad(images[..., lag:] - images[..., :-lag], (lag // 2, lag - lag // 2))


def _local_mean(images: Tensor, rows: int = _CELL) -> Tensor:
    cells = images.unflatten(2, (-1, rows)).mean(3).unflatten(3, (-1, _CELL)).mean(4)
    smooth = avg_pool2d(cells, _WINDOW, 1, _WINDOW // 2, count_include_pad=False)
    return interpolate(smooth, scale_factor=(rows, _CELL), mode="bilinear")


def _banded(relative: Tensor) -> Tensor:
    """Values and slopes, with outliers subdued, and each band of rows as channels."""
    both = torch.cat([0.5 * relative, _slope(relative, 1)], dim=1)
    both = both * both.abs().mul_(0.3).add_(1).rsqrt_()
    bands = both.unflatten(2, (-1, _BAND)).permute(0, 2, 4, 1, 3)
    return bands.flatten(3).permute(0, 3, 1, 2)
