"""Metrics that are read from the Fourier spectrum of the slices."""

import math

import torch
from torch import Tensor
from torch.nn.functional import grid_sample

from voxmend.checks import require_angle
from voxmend.errors import dimensions
from voxmend.metrics.item_mean import ItemMean


class FRCResolution(ItemMean):
    """The resolution in pixels, by Fourier ring correlation (FRC) between result and truth.

    Each slice's mean is subtracted, and a Hann window is applied. The spectra are then correlated
    in rings of equal frequency, with all slices of an item pooled. The resolution is the period at
    which this curve first falls below the threshold. Lower is better. The best value is 2, the
    finest period that pixels can hold, and the worst is the shorter side of a slice.

    FRC cannot see a linear filter that treats all directions alike, such as a Gaussian blur,
    because the filter scales a whole ring and leaves its correlation as it was.

    Args:
        threshold: The correlation below which a frequency counts as lost, between 0 and 1.

    Example:
        >>> import torch
        >>> from voxmend.metrics import FRCResolution
        >>> truth = torch.rand(1, 32, 32)  # (N, ..., Y, X)
        >>> float(FRCResolution()(truth, truth)), float(FRCResolution()(0 * truth, truth))
        (2.0, 32.0)

    References:
        Saxton and Baumeister 1982. Nieuwenhuizen et al. 2013, for the threshold of 1/7.
    """

    higher_is_better = False
    SMALLEST_SIDE = 16

    def __init__(self, threshold: float = 1 / 7) -> None:
        super().__init__()
        if not 0 < threshold < 1:
            raise ValueError(f"threshold must lie between 0 and 1, not {threshold!r}")
        self.threshold = threshold

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        side = min(truth.shape[-2:])
        sums = (self.ring_sums(*item) for item in zip(result, truth, strict=True))
        return torch.tensor([self.resolution(each, side) for each in sums], device=truth.device)

    def ring_sums(self, result: Tensor, truth: Tensor) -> Tensor:
        """Return the cross power and the two powers in each ring, of shape (3, rings).

        Ring `k` holds the frequencies nearest to `k` periods in the shorter side. The sums of
        several groups of slices can be added.

        Args:
            result: Slices of shape (..., Y, X).
            truth: Slices of the same shape.
        """
        _require_side("FRCResolution", truth, self.SMALLEST_SIDE)
        height, width = truth.shape[-2:]
        side = min(height, width)
        x, y = (torch.fft.rfft2(_windowed(each)) for each in (result, truth))
        rows = torch.fft.fftfreq(height, dtype=torch.float64, device=x.device)
        columns = torch.fft.rfftfreq(width, dtype=torch.float64, device=x.device)
        rings = (side * rows[:, None].hypot(columns)).round().long().flatten()
        # Most columns of the half spectrum also stand for their mirror image.
        copies = torch.ones_like(columns)
        copies[1 : (width + 1) // 2] = 2
        powers = ((a * b.conj()).real.sum(0) * copies for a, b in ((x, y), (x, x), (y, y)))
        return torch.stack([rings.bincount(each.flatten())[: side // 2 + 1] for each in powers])

    @staticmethod
    def curve(sums: Tensor) -> Tensor:
        """Return the correlation in each ring, from `ring_sums`. It is 0 in an empty ring."""
        norms = sums[1].sqrt() * sums[2].sqrt()
        return torch.where(norms == 0, 0, sums[0] / norms)

    def resolution(self, sums: Tensor, side: int) -> float:
        """Return the resolution in pixels, from `ring_sums` and the slices' shorter side."""
        curve = self.curve(sums).tolist()
        if any(map(math.isnan, curve)):
            return math.nan
        # Ring 0 holds only the mean, which was removed.
        lost = next((k for k in range(1, len(curve)) if curve[k] < self.threshold), None)
        if lost is None:
            return 2.0
        if lost == 1:
            return float(side)
        before, after = curve[lost - 1], curve[lost]
        return side / (lost - (self.threshold - after) / (before - after))


class StripeExcess(ItemMean):
    """How much more power the spectrum has where stripes lie than next to it, in dB.

    It needs no truth, and ignores its second argument. It is near 0 without stripes, and positive
    with them. With `angle` given, it is negative if a destriper has removed specimen too. So the
    best value is 0, although lower counts as better.

    The power spectrum is the mean over overlapping tiles of 128 x 128 pixels, so the score does
    not depend on the size of the image. Slices that are smaller than that get smaller tiles and
    lower scores. Stripes lie on a line through the centre of the spectrum. The power on that line,
    3 frequency steps wide, is divided by the power 3 to 5 steps to either side. The score is the
    mean of that ratio in dB over three octaves, which cover periods from 21 to 2.7 pixels.
    Broader bands than that are not seen.

    Args:
        angle: Stripe angle in degrees from vertical. If None, each item is scored in the direction
            with the largest excess, so the score is hardly ever negative.

    Example:
        >>> import torch
        >>> from voxmend.metrics import StripeExcess
        >>> clean = torch.randn(1, 128, 128)  # (N, ..., Y, X)
        >>> striped = clean + torch.randn(128)  # Each column has its own offset.
        >>> metric = StripeExcess(angle=0)
        >>> bool(abs(metric(clean, clean)) < 3), bool(metric(striped, striped) > 10)
        (True, True)
    """

    higher_is_better = False
    SMALLEST_SIDE = 32
    TILE = 128
    # In frequency steps. Nearer to the centre, the line and its two sides would run together.
    _FIRST_RADIUS = 6
    _ACROSS = ((-5, -4, -3), (-1, 0, 1), (3, 4, 5))

    def __init__(self, angle: float | None = None) -> None:
        super().__init__()
        require_angle(angle)
        self.angle = angle

    def scores(self, result: Tensor, truth: Tensor) -> Tensor:
        return torch.stack([self.excess(self.power(item)) for item in result]).float()

    def power(self, slices: Tensor) -> Tensor:
        """Return the sum of the power spectra of all tiles in `slices`, of shape (..., Y, X).

        The sums of several groups of slices can be added.
        """
        _require_side("StripeExcess", slices, self.SMALLEST_SIDE)
        side = min(self.TILE, *slices.shape[-2:])
        tops, lefts = (_tile_starts(size, side) for size in slices.shape[-2:])
        total = torch.zeros(side, side, dtype=torch.float64, device=slices.device)
        for top in tops:
            tiles = torch.stack([slices[..., top : top + side, x : x + side] for x in lefts])
            spectra = torch.fft.fft2(_windowed(tiles))
            total += (spectra.real.square() + spectra.imag.square()).sum(0)
        return total

    def excess(self, power: Tensor) -> Tensor:
        """Return the excess in dB, from a spectrum as `power` gives it."""
        side = len(power)
        degrees = [step / 4 for step in range(720)] if self.angle is None else [self.angle]
        radii = torch.arange(self._FIRST_RADIUS, 3 * side // 8).to(power)
        # Shape (angle, 9, radius). The sides follow the ring, so they have the line's frequency.
        steps = power.new_tensor(self._ACROSS).view(-1, 1)
        turns = power.new_tensor(degrees).deg2rad().view(-1, 1, 1) + steps / radii
        places = torch.stack([radii * turns.cos(), -radii * turns.sin()], dim=-1) + side // 2
        grid = (2 * places / (side - 1) - 1).flatten(0, 1)[None]
        samples = grid_sample(torch.fft.fftshift(power)[None, None], grid, align_corners=True)
        strips = samples.view(len(degrees), 3, 3, len(radii)).mean(2)
        octaves = (radii / self._FIRST_RADIUS).log2().floor()
        bands = torch.stack([strips[..., octaves == n].mean(-1) for n in octaves.unique()])
        # The floor keeps the score finite for a blank image, and for stripes on a blank image.
        floor = 1e-12 * power.mean() + torch.finfo(power.dtype).tiny
        left, line, right = (10 * (bands + floor).log10()).mean(0).unbind(1)
        return (line - (left + right) / 2).max()


def _windowed(slices: Tensor) -> Tensor:
    """Return (K, Y, X) slices without their means and faded out, since edges look like stripes."""
    slices = slices.reshape(-1, *slices.shape[-2:]).double()
    slices = slices - slices[:, :1, :1]  # The mean alone may leave a blank slice not quite 0.
    rows, columns = (
        torch.hann_window(size, dtype=slices.dtype, device=slices.device)
        for size in slices.shape[1:]
    )
    return slices.sub_(slices.mean((1, 2), keepdim=True)).mul_(rows[:, None] * columns)


def _tile_starts(size: int, side: int) -> list[int]:
    """Return evenly spaced starts of tiles that cover `size` and overlap by half or more."""
    steps = math.ceil(2 * (size - side) / side)
    return [n * (size - side) // max(steps, 1) for n in range(steps + 1)]


def _require_side(name: str, slices: Tensor, side: int) -> None:
    if min(height_and_width := slices.shape[-2:]) < side:
        raise ValueError(
            f"{name} needs slices of at least {side} x {side} pixels, "
            f"not {dimensions(height_and_width)}."
        )
