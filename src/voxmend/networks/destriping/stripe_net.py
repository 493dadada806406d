"""A small destriping U-Net. It sees far along Y, finely along X, and only a little along Z."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import cast

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d, interpolate, layer_norm, leaky_relu_, pad

from voxmend.networks.destriping.pieces import in_strips, joined, slices_of
from voxmend.networks.layers import he_initialised, use_channels_last, zeroed
from voxmend.resampling import mirrored, taller
from voxmend.restorer import Context

_BAND, _ROWS = 4, 8
"""The first layer joins `_BAND` rows into one. The output has one row for every `_ROWS` rows."""
_CELL, _WINDOW, _LAG = 32, 5, 4
_LEAST_CONTRAST, _GAIN, _LEAK = 1e-3, 0.2, 0.1


class StripeNet(nn.Module):
    """Predicts what to add to (N, 1, Z, Y, X) volumes to take out their vertical stripes.

    It sees the image relative to the local mean and contrast, so the grey scale does not matter. It
    predicts a gain and an offset that are smooth along the stripes, so it cannot draw detail.

    Args:
        widths: The channels of each level, finest first.
        strides: How much each further level shrinks Y and X.
        across_slices: The levels at which neighbouring slices exchange features. Level 0 is not
            allowed.
        normalised: The levels whose blocks normalise their input and use leaky ReLUs. Without
            that, training switches the coarse levels off for good before they have learnt anything.
        gated: Each level's features are scaled by factors from the next coarser level. That level
            sees enough stripes to tell which kind they are, and so which features matter.
    """

    def __init__(
        self,
        widths: Sequence[int],
        strides: Sequence[Sequence[int]],
        across_slices: Sequence[int],
        normalised: Sequence[int] = (),
        gated: bool = False,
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
            _Block(width, level in across_slices, level in normalised)
            for level, width in enumerate(widths)
        )
        self.shrinkers = nn.ModuleList(nn.Conv2d(a, b, step, step) for (a, b), step in steps)
        self.enlargers = nn.ModuleList(
            nn.ConvTranspose2d(b, a, step, step) for (a, b), step in steps
        )
        self.gates = nn.ModuleList(_Gate(b, a, step) for (a, b), step in steps) if gated else None
        self.decoders = nn.ModuleList(
            _Block(width, False, level in normalised) for level, width in enumerate(widths[:-1])
        )
        self.head = zeroed(nn.Conv2d(widths[0], 2, 3, padding=1))
        use_channels_last(self)

        cells = torch.tensor([(_ROWS, 1), *strides]).cumprod(0)
        rows, columns = (4 * cells.sum(0) + 2 * cells[0] + 2 * _CELL * (_WINDOW // 2 + 2)).tolist()
        tall, wide = cells[-1].clamp(min=_CELL).tolist()
        self.context = Context((len(across_slices), rows, columns), (1, tall, wide))

    def forward(self, volumes: Tensor, faintest: float = 0) -> Tensor:
        """Return what to add to volumes of any size. The arguments are those of `factors`."""
        offset, gain = self.factors(volumes, faintest).split(1, dim=1)
        return torch.addcmul(offset, gain, volumes)

    def factors(self, volumes: Tensor, faintest: float = 0) -> Tensor:
        """Return (N, 2, Z, Y, X) offsets and gains. A voxel's change is offset + gain * value.

        Args:
            volumes: (N, 1, Z, Y, X) values of any size, whose stripes are vertical.
            faintest: The prediction is set to 0 where its RMS is below this times the local
                contrast.
        """
        found = (
            seen.factors(
                prediction * _strength_gate(prediction, faintest) if faintest else prediction
            )
            for parts in slices_of(volumes)
            for seen, prediction in self._predictions(parts)
        )
        return joined(found, (volumes.shape[0], 2, *volumes.shape[2:]), like=volumes)

    def _predictions(self, parts: Sequence[Tensor]) -> Iterator[tuple["_NormalisedSlices", Tensor]]:
        """Yield each part's normalised input and prediction, holding few slices at a time."""
        waiting: deque[_NormalisedSlices] = deque()

        def entered() -> Iterator[Tensor]:
            for part in parts:
                waiting.append(seen := _NormalisedSlices(part, self.context.multiple))
                yield seen.through(self.stem)

        for features in self._descend(entered(), 0, parts[0].shape[0]):
            seen = waiting.popleft()
            yield seen, self.head(features).to(seen.images.dtype).contiguous()

    def _descend(self, parts: Iterator[Tensor], level: int, volumes: int) -> Iterator[Tensor]:
        encoded = cast(_Block, self.encoders[level]).each(parts, volumes)
        if level == len(self.shrinkers):
            yield from encoded
            return
        skipped: deque[Tensor] = deque()

        def shrunk() -> Iterator[Tensor]:
            for features in encoded:
                skipped.append(features)
                yield self.shrinkers[level](features)

        for coarser in self._descend(shrunk(), level + 1, volumes):
            features = skipped.popleft()
            if self.gates is not None:
                features = features * self.gates[level](coarser)
            yield self.decoders[level](self.enlargers[level](coarser).add_(features))


def relative_error(restored: Tensor, clean: Tensor, striped: Tensor) -> Tensor:
    """Return the mean over volumes of the RMS error divided by the volume's contrast.

    With a plain squared error, the strongest stripes would dominate, and clean images would hardly
    count.
    """
    contrast = _slope(striped[..., ::4, :], _LAG).abs().mean((1, 2, 3, 4)) + 4 * _LEAST_CONTRAST
    return ((restored - clean).square().mean((1, 2, 3, 4)) / contrast.square() + 1e-4).sqrt().mean()


class _Block(nn.Module):
    def __init__(self, width: int, across_slices: bool, is_normalised: bool) -> None:
        super().__init__()
        self.is_normalised = is_normalised
        self.first = he_initialised(nn.Conv2d(width, width, 3, padding=1))
        self.second = zeroed(nn.Conv2d(width, width, 3, padding=1))
        # The zero padding along Z lets the network see that a slice has no neighbour.
        self.deep = nn.Conv2d(width, width, (3, 1), padding=(1, 0)) if across_slices else None

    def forward(self, features: Tensor) -> Tensor:
        return self.second(self._hidden(features)).add_(features)

    def _hidden(self, features: Tensor) -> Tensor:
        if self.is_normalised:
            last = features.permute(0, 2, 3, 1)
            features = layer_norm(last, [self.first.in_channels]).permute(0, 3, 1, 2)
        return self._rectified(self.first(features))

    def _rectified(self, features: Tensor) -> Tensor:
        return leaky_relu_(features, _LEAK) if self.is_normalised else features.relu_()

    def each(self, parts: Iterator[Tensor], volumes: int) -> Iterator[Tensor]:
        """Apply the block to consecutive parts along Z, each of shape (volumes * Z, C, Y, X)."""
        if self.deep is None:
            yield from map(self, parts)
            return
        before = None
        begun = ((part, self._hidden(part).permute(0, 2, 3, 1)) for part in parts)
        following = next(begun, None)
        while following:
            (features, hidden), following = following, next(begun, None)
            stacks = hidden.flatten(1, 2).unflatten(0, (volumes, -1))
            mixed = self.deep(stacks.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).reshape(hidden.shape)
            for end, tap, beyond in ((0, 0, before), (-1, 2, following[1] if following else None)):
                if beyond is not None:
                    weights = self.deep.weight[:, :, tap, 0].T.to(mixed.dtype)
                    mixed[end].flatten(0, 1).addmm_(beyond[-1 - end].flatten(0, 1), weights)
            mixed = self._rectified(mixed.add_(hidden))
            yield self.second(mixed.permute(0, 3, 1, 2)).add_(features)
            before = hidden


class _Gate(nn.Module):
    """Turns coarse features into factors from 0 to 2 for the finer ones. They all start at 1."""

    def __init__(self, coarse: int, fine: int, stride: tuple[int, int]) -> None:
        super().__init__()
        self.mix, self.stride = zeroed(nn.Conv2d(coarse, fine, 1)), stride

    def forward(self, coarser: Tensor) -> Tensor:
        return interpolate(2 * (2 * self.mix(coarser)).sigmoid(), scale_factor=self.stride)


class _NormalisedSlices:
    """Slices with their local mean and contrast, by which the network's input is normalised."""

    def __init__(self, volumes: Tensor, multiple: Sequence[int]) -> None:
        self.shape, images = volumes.shape, volumes.flatten(0, 2).contiguous()[:, None]
        for axis in (2, 3):
            images = mirrored(images, axis, 0, -images.shape[axis] % multiple[axis - 1])
        self.images, self.level = images, _local_means(images)
        self.contrast = _local_means(_slope(images, _LAG).abs_()) + _LEAST_CONTRAST

    def through(self, stem: nn.Module) -> Tensor:
        def features(images: Tensor, level: Tensor, contrast: Tensor) -> Tensor:
            return stem(
                _bands_as_channels((images - taller(level, _CELL)).div_(taller(contrast, _CELL)))
            )

        return in_strips(features, self.images, self.level, self.contrast, margin=2)

    def factors(self, prediction: Tensor) -> Tensor:
        """Convert a prediction, which is relative to mean and contrast, to offsets and gains."""

        def scaled(prediction: Tensor, level: Tensor, contrast: Tensor) -> Tensor:
            offset, gain = (taller(each, _ROWS) for each in prediction.chunk(2, dim=1))
            offset, gain = offset * taller(contrast, _CELL), _GAIN * gain
            return torch.cat([torch.addcmul(offset, gain, taller(level, _CELL), value=-1), gain], 1)

        both = in_strips(scaled, prediction, self.level, self.contrast, rows=_ROWS)
        both = both[..., : self.shape[3], : self.shape[4]]
        return both.reshape(self.shape[0], self.shape[2], *both.shape[1:]).transpose(1, 2)


def _strength_gate(prediction: Tensor, faintest: float) -> Tensor:
    """Return a weight that rises from 0 at a local RMS of `faintest` to 1 at 1.5 times that."""
    strength = taller(
        _local_means(prediction[:, :1].square(), _CELL // _ROWS), _CELL // _ROWS
    ).sqrt()
    return (2 * (strength / faintest - 1)).clamp_(0, 1)


def _slope(images: Tensor, lag: int) -> Tensor:
    return pad(images[..., lag:] - images[..., :-lag], (lag // 2, lag - lag // 2))


def _local_means(images: Tensor, rows: int = _CELL) -> Tensor:
    """Return smooth local means, with one row for every `rows` rows of the images."""
    cells = images.unflatten(2, (-1, rows)).mean(3).unflatten(3, (-1, _CELL)).mean(4)
    smooth = avg_pool2d(cells, _WINDOW, 1, _WINDOW // 2, count_include_pad=False)
    return interpolate(smooth, scale_factor=(1, _CELL), mode="bilinear")


def _bands_as_channels(relative: Tensor) -> Tensor:
    """Return values and slopes with outliers compressed, and each band of rows as channels."""
    both = torch.cat([0.5 * relative, _slope(relative, 1)], dim=1)
    both = both * both.abs().mul_(0.3).add_(1).rsqrt_()
    return both.unflatten(2, (-1, _BAND)).transpose(2, 3).flatten(1, 2)
