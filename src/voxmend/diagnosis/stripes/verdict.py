"""Whether a stack is striped at all, and in which directions.

A direction must pass four tests, each of which some kinds of specimen pass alone.

1. Tiles all over the slices vote for it, with a thin ridge in their spectra.
2. Long lines run along it in many places, and not just a few membranes or fibres.
3. The network finds stripes that can be seen in a fair share of the slices.
4. They are not bright lines on a dark ground. Obstacles cast shadows, and curtains go both ways.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, avg_pool2d, grid_sample

from voxmend.diagnosis.stripes.direction import Direction, degrees_apart, likely_directions
from voxmend.diagnosis.stripes.lanes import lane_contrast
from voxmend.resampling import averaged

_LENGTH, _WIDTH, _STRIPS, _ROWS = 768, 128, 12, 2
_LEAST_RIDGE, _LEAST_OTHER_RIDGE = 0.07, 0.15
_LEAST_LANES, _LEAST_SLANTED_LANES, _SLANT_DEGREES = 2.5, 3.0, 15
_CLEAR_LANES = 4.0
"""Broad, soft bands make no ridge, and so must be this clear."""
_FAINTEST, _LEAST_RMS = 0.15, 0.003
"""Over the local contrast, and of the grey range. Cameras leave fainter patterns in every image."""
_BRIGHT_LINES, _DARK_GROUND = 1.35, 2.2
_SMALLEST_COPY, _BROAD_HANDICAP = 192, 6
"""Layers look much like broad bands, so those must cover this many times as much."""


@torch.no_grad()
def striped_directions(
    find_offsets: Callable[[Tensor, int], tuple[Tensor, Tensor]],
    slices: Tensor,
    least_share: float,
    shrink: int,
) -> list[Direction]:
    """Return up to two stripe directions found in `slices`, of shape (K, Y, X).

    Args:
        find_offsets: The method `offsets` of a trained `StripeNet`.
        shrink: Unless it is 0, broad bands are sought in a copy this many times smaller.
    """
    found: list[Direction] = []
    for rank, (direction, ridge) in enumerate(likely_directions(slices)):
        if len(found) == 2 or (rank and ridge < _LEAST_OTHER_RIDGE):
            continue
        strips = _strips(slices, direction)
        if _lanes(strips) < _least_lanes(direction, ridge):
            continue
        offsets, contrast = find_offsets(strips, _ROWS)
        if _are_fibres(strips, offsets * contrast):
            continue
        share = _share(offsets, contrast)
        if share < least_share and 0 < shrink * _SMALLEST_COPY <= min(slices.shape[1:]):
            small = averaged(slices[None, None], (shrink, shrink))[0, 0]
            strips = _strips(small, Direction(direction.angle, shrink * direction.fan))
            share = _share(*find_offsets(strips, _ROWS)) / _BROAD_HANDICAP
        if share >= least_share:
            found.append(direction)
    return found


def _least_lanes(direction: Direction, ridge: float) -> float:
    """Beams run close to an axis and fibres run anywhere, so a slant needs more proof."""
    if ridge < _LEAST_RIDGE:
        return _CLEAR_LANES
    slant = min(degrees_apart(direction.angle, axis) for axis in (0, 90))
    return _LEAST_SLANTED_LANES if slant > _SLANT_DEGREES else _LEAST_LANES


def _lanes(strips: Tensor) -> float:
    """The strips are joined by their slopes, so that no seam is taken for a line."""
    return lane_contrast(torch.cat(list(strips.diff(dim=2)), dim=1).cumsum(1), 0)


def _share(offsets: Tensor, contrast: Tensor) -> float:
    cell = min(4, offsets.shape[1]), min(32, offsets.shape[2])
    strength = avg_pool2d(offsets.square(), cell).sqrt()
    is_visible = (strength > _FAINTEST) & (strength * avg_pool2d(contrast, cell) > _LEAST_RMS)
    return float(is_visible.float().mean())


def _are_fibres(strips: Tensor, changes: Tensor) -> bool:
    """Whether there are bright lines on a dark ground, and those are what would be removed."""
    means = averaged(strips[:, None, None], (32, 1))[:, 0, 0]
    return (
        _lopsidedness(strips[:, ::4, ::4]) > _DARK_GROUND
        and _lopsidedness(_lines(means)) > _BRIGHT_LINES
        and float(_lines(changes).pow(3).mean()) < 0
    )


def _lines(images: Tensor) -> Tensor:
    narrow, wide = (avg_pool1d(images, n, 1, n // 2, count_include_pad=False) for n in (3, 25))
    return narrow - wide


def _lopsidedness(values: Tensor) -> float:
    """How far the highest values lie above the median, over the lowest below."""
    low, middle, high = values.flatten().quantile(values.new_tensor([0.03, 0.5, 0.97])).tolist()
    return (high - middle) / max(middle - low, 1e-9)


def _strips(slices: Tensor, direction: Direction) -> Tensor:
    """(N, length, width) pieces from all over the slices, with their stripes upright."""
    is_level = abs(direction.angle) > 45
    along, across = slices.shape[:0:-1] if is_level else slices.shape[1:]
    length, width = min(_LENGTH, along), min(_WIDTH, across)
    count = min(_STRIPS, len(slices) * math.ceil(along / _LENGTH) * math.ceil(across / _WIDTH))
    y, x = (torch.arange(n, device=slices.device) - (n - 1) / 2 for n in (length, width))
    cos, sin = math.cos(turn := math.radians(direction.angle)), math.sin(turn)
    strips = []
    for index in range(count):
        # Steps of the golden ratio spread the strips evenly along the stripes too.
        middle = round((index * 0.618 + 0.5) % 1 * (along - length)) - (along - length) / 2
        side = round(index / max(1, count - 1) * (across - width)) - (across - width) / 2
        row, column = (side, middle) if is_level else (middle, side)
        lean = turn + math.radians(direction.fan) * (column * cos - row * sin)
        if is_level:
            columns, rows = (column + y)[:, None], row + x + y[:, None] / math.tan(lean)
        else:
            columns, rows = column + x + y[:, None] * math.tan(lean), (row + y)[:, None]
        places = torch.broadcast_tensors(columns / slices.shape[2], rows / slices.shape[1])
        grid = 2 * torch.stack(places, dim=-1)[None].to(slices.dtype)
        image = slices[index % len(slices), None, None]
        strips.append(grid_sample(image, grid, "bilinear", "reflection", align_corners=False))
    return torch.cat(strips)[:, 0]
