"""Whether long, straight and parallel lines lie all over a slice, as stripes do.

A spectrum cannot say. One membrane fills the same band as many stripes, and tissue with a grain
fills it too. So the slice is cut into narrow lanes along the supposed stripes. In a lane that
holds a stripe, far more of the detail is constant than changes over about a hundred pixels. Grain
has as much of the one as of the other, and a membrane or a layer's edge takes up only a few lanes.
"""

import math
from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, pad

_POOLED_ROWS, _SEGMENT = 8, 32
"""Lanes are judged in segments of 32 pooled rows, which is 256 pixels at the finer widths."""
_WIDTHS, _FIRST_LONGER = (1, 2, 4, 8, 16, 32), 4
_FLANK_START, _FLANK_BINS = 4, 5
_PLACES, _PLACE_LANES, _FEWEST_LANES = 3, 9, 12
_MOST_PER_LANE = 8.0
_RUN_LANES, _RUN_DISCOUNT = 96, 0.65
"""Curtains may hang in one part of a wide slice only, but must then be the clearer."""


def lane_contrast(image: Tensor, angle: float) -> float:
    """The mean ratio of constant to changing detail, without the three places where it is highest.

    It is taken at the width of lane that suits the stripes best. Tissue gives about 1, and no
    slice more than 8. One that is too small to judge gives 0.
    """
    slopes = _upright_slopes(image, angle)
    return max((_trimmed_mean(_ratios(detail)) for detail in _details(slopes)), default=0.0)


def _upright_slopes(image: Tensor, angle: float) -> Tensor:
    """Differences across the stripes, sheared by whole pixels until those are vertical."""
    if abs(angle) > 45:
        image, angle = image.T, 90 - angle
    height = len(image) - len(image) % _POOLED_ROWS
    slopes = image[:height].diff(dim=1)
    width = slopes.shape[1]
    rows, columns = (torch.arange(size, device=image.device) for size in (height, width))
    drift = ((rows - height / 2) * math.tan(math.radians(angle))).round().long()
    upright = slopes.gather(1, (columns + drift[:, None]) % max(width, 1))
    return upright.view(height // _POOLED_ROWS, _POOLED_ROWS, width).mean(1)


def _details(slopes: Tensor) -> Iterator[Tensor]:
    """For each width, the curvature across the lanes, which shading does not have.

    It saturates, so that a bright fibre counts for no more than a faint stripe.
    """
    for width in _WIDTHS:
        if len(slopes) < 4 or slopes.shape[1] < _FEWEST_LANES + _PLACES * _PLACE_LANES:
            return
        pairs = avg_pool1d(slopes, 2, 1)
        curvature = pairs[:, 2:] - pairs[:, :-2]
        yield curvature / curvature.hypot(1.5 * curvature[::2, ::2].abs().median() + 1e-7)
        slopes = avg_pool1d(pairs, 2)
        if width >= _FIRST_LONGER and len(slopes) >= 2 * _SEGMENT:
            slopes = avg_pool1d(slopes.T, 2).T


def _ratios(detail: Tensor) -> Tensor:
    """For each lane, the power at zero frequency along it over that just beside zero."""
    length, device = min(len(detail), _SEGMENT), detail.device
    count = max(1, round(2 * len(detail) / length) - 1)
    starts = torch.linspace(0, len(detail) - length, count, device=device).long()
    segments = detail.T[:, starts[:, None] + torch.arange(length, device=device)]
    window = torch.signal.windows.cosine(length, device=device, dtype=detail.dtype)
    first = max(_FLANK_START, math.ceil(3 * _SEGMENT / length))  # Past the window's main lobe.
    spectra = torch.fft.rfft(segments * window, 2 * _SEGMENT)[..., : first + _FLANK_BINS]
    power = (spectra.real.square() + spectra.imag.square()).mean(1)
    flank = power[:, first:].mean(1)
    return power[:, 0] / (0.8 * _by_place(flank, "replicate") + 0.2 * flank.mean() + 1e-12)


def _trimmed_mean(ratios: Tensor) -> float:
    ratios, kept = ratios.clamp(max=_MOST_PER_LANE), torch.ones_like(ratios)
    lanes = torch.arange(len(ratios), device=ratios.device)
    for _ in range(_PLACES):
        centre = _by_place(ratios * kept, "constant").argmax()
        kept = kept * ((lanes - centre).abs() > _PLACE_LANES // 2)
    rest = ratios[kept > 0]
    best_run = avg_pool1d(rest[None], min(_RUN_LANES, len(rest)), 1).max()
    return float(torch.maximum(rest.mean(), _RUN_DISCOUNT * best_run))


def _by_place(values: Tensor, padding: str) -> Tensor:
    return avg_pool1d(pad(values[None], (_PLACE_LANES // 2,) * 2, padding), _PLACE_LANES, 1)[0]
