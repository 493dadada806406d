"""Stripes: additive streaks and pillars, and multiplicative curtains and shadows."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from voxmend.checks import require_positive
from voxmend.simulate.degradation import GREY_LEVEL, Degradation, Draws, Range, bounds
from voxmend.simulate.streaks import TAIL, Streaks, bell


@dataclass(frozen=True, kw_only=True)
class Stripes(Degradation):
    """Base class of stripes. A vertical pattern is rotated to `angle`, and combined with the image.

    Only the pattern is rotated, so the image itself is not resampled.

    Args:
        angle: Direction of the stripes in degrees from vertical, positive when a stripe's lower end
            lies to the right.
    """

    angle: Range = 0

    @abstractmethod
    def pattern(self, canvas: Sequence[int], draw: Draws) -> Tensor:
        """Return vertical stripes of shape (N, 1, *canvas)."""

    def combine(self, clean: Tensor, pattern: Tensor) -> Tensor:
        return clean + pattern

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        depth, height, width = clean.shape[2:]
        if bounds(self.angle) == (0, 0):
            return self.combine(clean, self.pattern((depth, height, width), draw))
        angles = np.deg2rad(np.linspace(*bounds(self.angle), 361))
        cos, sin = np.abs(np.cos(angles)), np.abs(np.sin(angles))
        rows = round(np.max(height * cos + width * sin)) + 4
        columns = round(np.max(height * sin + width * cos)) + 4
        upright = self.pattern((depth, rows, columns), draw)
        turned = _turn(upright[:, 0], draw.uniform(self.angle, 1, 1).deg2rad(), height, width)
        return self.combine(clean, turned[:, None])


def _turn(upright: Tensor, angle: Tensor, height: int, width: int) -> Tensor:
    """Rotate (N, Z, Y, X) patterns by angles in radians, and crop their centres to this size."""
    y = torch.arange(height, device=angle.device)[:, None] - (height - 1) / 2
    x = torch.arange(width, device=angle.device) - (width - 1) / 2
    along, across = y * angle.cos() + x * angle.sin(), x * angle.cos() - y * angle.sin()
    grid = torch.stack([2 * across / upright.shape[-1], 2 * along / upright.shape[-2]], dim=-1)
    return functional.grid_sample(upright, grid, "bicubic", "border", align_corners=False)


@dataclass(frozen=True, kw_only=True)
class GaborStripes(Stripes):
    """Add short, straight streaks like those of FIB milling.

    The pattern is a Gabor filter convolved with random points (a Bernoulli process). The paper does
    not state the parameters of this model.

    Each numeric argument is a fixed value, or a pair (low, high) from which a value is drawn for
    each item of a batch.

    Args:
        angle: Direction of the stripes in degrees from vertical, positive when a stripe's lower end
            lies to the right.
        strength: The expected root mean square of the stripes, in grey values out of 255.
        length: Standard deviation of the filter along the stripes, in pixels.
        width: Standard deviation of the filter across the stripes, in pixels.
        period: The period of the filter's wave across the stripes, in pixels.
        density: The number of streaks that begin in each voxel.
        depth: Standard deviation of the filter along Z, in slices. Real curtains last over several
            slices. With None, the pattern is new in each slice.

    Example:
        >>> import torch
        >>> from voxmend.simulate import GaborStripes
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> striped = GaborStripes(strength=20)(grey, generator)
        >>> bool(striped.diff(dim=-1).std() > 3 * striped.diff(dim=-2).std())  # Vertical stripes.
        True

    References:
        Khalilian-Gourtani A, Tepper M, Minden V, Chklovskii DB (2019). Strip the stripes: artifact
        detection and removal for scanning electron microscopy imaging.
    """

    strength: Range = (5, 30)
    length: Range = (25, 120)
    width: Range = (0.8, 3)
    period: Range = (5, 20)
    density: Range = (5e-4, 5e-3)
    depth: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(depth=1 if self.depth is None else self.depth)

    def pattern(self, canvas: Sequence[int], draw: Draws) -> Tensor:
        long, wide = TAIL * bounds(self.length)[1], TAIL * bounds(self.width)[1]
        streaks = Streaks(draw, canvas, self.density, (TAIL * (self.depth or 0), long, long, wide))
        length, width, period = (
            draw.uniform(setting, 1, 1, 1) for setting in (self.length, self.width, self.period)
        )
        frequency, across = 2 * math.pi / period, streaks.across()
        energy = math.pi * length * width * (1 + torch.exp(-((frequency * width) ** 2))) / 2
        depth = None
        if self.depth:
            depth = torch.full_like(streaks.rows[..., None], self.depth)
            slices = torch.arange(-streaks.reach, streaks.reach + 1, device=draw.device)
            energy = energy * bell(slices, depth[0, 0, 0]).square().sum()
        unit_power = (streaks.density[..., None] * energy).clamp(min=1e-12).rsqrt()
        signs = draw.uniform((-1, 1), *streaks.shape, 1).sign()
        along = unit_power * signs * bell(streaks.along(), length)
        stripes = streaks.summed(along, bell(across, width) * torch.cos(frequency * across), depth)
        return draw.per_item(self.strength) * GREY_LEVEL * stripes


@dataclass(frozen=True, kw_only=True)
class Pillars(Stripes):
    """Subtract dark pillars that run through the whole image, like stripes in a light sheet.

    Random ellipses are drawn in the XZ plane, smoothed, and repeated along Y. Each numeric argument
    is a fixed value, or a pair (low, high) from which values are drawn.

    Args:
        angle: Direction of the stripes in degrees from vertical, positive when a stripe's lower end
            lies to the right.
        axes: The full length of each axis of an ellipse, in pixels. Drawn for each ellipse.
        darkness: How much an ellipse darkens the image, in grey values out of 255. Drawn for each
            ellipse. Where ellipses overlap, the darkest counts.
        strength: A factor on all pillars of an item. A range that starts at 0 includes faint ones.
        coverage: The summed area of the ellipses, as a fraction of the plane. The paper does not
            state it.
        smoothing: Standard deviation of the Gaussian smoothing, in pixels. The paper does not state
            it.

    Example:
        >>> import torch
        >>> from voxmend.simulate import Pillars
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> striped = Pillars()(grey, generator)
        >>> bool((striped <= grey).all()), bool((striped < grey).any())  # They only darken.
        (True, True)
        >>> torch.equal(striped[..., 0, :], striped[..., -1, :])  # All rows are the same.
        True

    References:
        Li C, Li Y, Zhao H, Ding L (2024). Enhancing brain image quality with 3D U-net for stripe
        removal in light sheet fluorescence microscopy. Brain Informatics.
        doi:10.1186/s40708-024-00236-9
    """

    axes: Range = (1, 22)
    darkness: Range = (0, 72)
    strength: Range = 1
    coverage: Range = (0.2, 0.8)
    smoothing: Range = 1

    def pattern(self, canvas: Sequence[int], draw: Draws) -> Tensor:
        depth, height, width = canvas
        blur = math.ceil(3 * bounds(self.smoothing)[1])
        section = self._ellipses(depth + 2 * blur, width + 2 * blur, draw)
        offsets = torch.arange(-blur, blur + 1, device=draw.device)
        taps = bell(offsets, draw.uniform(self.smoothing, 1, 1, 1).clamp(min=1e-3))
        for axis in (1, 2):
            section = (section.unfold(axis, len(offsets), 1) * taps).sum(-1) / taps.sum(-1)
        pillars = section[:, None, :, None, :] * draw.per_item(self.strength) * -GREY_LEVEL
        return pillars.expand(-1, -1, -1, height, -1)

    def _ellipses(self, depth: int, width: int, draw: Draws) -> Tensor:
        radius = math.ceil(bounds(self.axes)[1] / 2)
        rows, columns = depth + 2 * radius, width + 2 * radius
        to_cover = rows * columns / (math.pi * (sum(bounds(self.axes)) / 4) ** 2)
        slots = math.ceil(to_cover * bounds(self.coverage)[1]) + 1
        filled = draw.uniform((0, slots), slots, 1, 1) < to_cover * draw.uniform(
            self.coverage, 1, 1, 1
        )
        dx = torch.arange(-radius, radius + 1, device=draw.device)
        dz = dx[:, None]
        tilt = draw.uniform((0, math.pi), slots, 1, 1)
        first = (dx * tilt.cos() + dz * tilt.sin()) / draw.uniform(self.axes, slots, 1, 1)
        second = (dz * tilt.cos() - dx * tilt.sin()) / draw.uniform(self.axes, slots, 1, 1)
        stamps = filled * (first**2 + second**2 <= 0.25) * draw.uniform(self.darkness, slots, 1, 1)
        z = (draw.uniform((0, rows), slots, 1, 1).long() + dz) % rows
        x = (draw.uniform((0, columns), slots, 1, 1).long() + dx) % columns
        plane = stamps.new_zeros(draw.items, rows * columns)
        plane.scatter_reduce_(1, (z * columns + x).flatten(1), stamps.flatten(1), "amax")
        return plane.unflatten(1, (rows, columns))[:, :depth, :width]


@dataclass(frozen=True, kw_only=True)
class _Trails(Stripes):
    """Base class of streaks that begin at an obstacle and fade behind it.

    The image is multiplied by exp(pattern). The subclasses describe the arguments.
    """

    width: Range
    depth: Range
    length: Range
    density: Range

    def combine(self, clean: Tensor, pattern: Tensor) -> Tensor:
        return clean * pattern.exp()

    def obstacles(self, canvas: Sequence[int], draw: Draws) -> Streaks:
        deep, long, wide = (
            TAIL * bounds(size)[1] for size in (self.depth, self.length, self.width)
        )
        return Streaks(draw, canvas, self.density, (deep, long, wide, wide))

    def trails(self, streaks: Streaks, amplitudes: Tensor, draw: Draws) -> Tensor:
        width, depth, length = (
            draw.uniform(size, *streaks.shape, 1) for size in (self.width, self.depth, self.length)
        )
        behind = streaks.along()
        along = torch.sigmoid((behind / width).clamp(min=-20) * 2) * torch.exp(
            -behind.relu() / length
        )
        return streaks.summed(amplitudes * along, bell(streaks.across(), width), depth)


@dataclass(frozen=True, kw_only=True)
class Curtains(_Trails):
    """Multiply the image by the bright and dark trails that uneven milling leaves in FIB-SEM.

    Each trail begins at an obstacle, and fades below it. Each numeric argument is a fixed value, or
    a pair (low, high) from which values are drawn: the three sizes for each trail, and the others
    for each item of a batch.

    Args:
        angle: Direction of the stripes in degrees from vertical, positive when a stripe's lower end
            lies to the right.
        width: Standard deviation of a trail's profile across it, in pixels.
        depth: Standard deviation of a trail's profile along Z, in slices.
        length: The distance over which a trail fades to 1/e, in pixels.
        density: The number of obstacles per voxel.
        strength: The expected standard deviation of the logarithm of the gain.

    Example:
        >>> import torch
        >>> from voxmend.simulate import Curtains
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> striped = Curtains(strength=0.1)(grey, generator)
        >>> bool(striped.diff(dim=-1).std() > 3 * striped.diff(dim=-2).std())  # Vertical stripes.
        True
    """

    strength: Range = (0.03, 0.2)
    width: Range = (0.5, 4)
    depth: Range = (0.3, 1.5)
    length: Range = (80, 500)
    density: Range = (1e-4, 6e-4)

    def pattern(self, canvas: Sequence[int], draw: Draws) -> Tensor:
        streaks = self.obstacles(canvas, draw)
        sizes = math.prod(sum(bounds(size)) / 2 for size in (self.width, self.depth, self.length))
        unit_power = (streaks.density[..., None] * math.pi * sizes / 2).clamp(min=1e-12).rsqrt()
        amplitudes = unit_power * draw.normal(*streaks.shape, 1)
        return draw.per_item(self.strength) * self.trails(streaks, amplitudes, draw)


@dataclass(frozen=True, kw_only=True)
class Shadows(_Trails):
    """Darken the image with the shadows that absorbing particles cast in a light sheet.

    Each shadow begins at an absorber, and fades below it. Each numeric argument is a fixed value,
    or a pair (low, high) from which values are drawn: `angle` and `density` for each item of a
    batch, and the others for each shadow.

    Args:
        angle: Direction of the stripes in degrees from vertical, positive when a stripe's lower end
            lies to the right.
        width: Standard deviation of a shadow's profile across it, in pixels.
        depth: Standard deviation of a shadow's profile along Z, in slices.
        length: The distance over which a shadow fades to 1/e, in pixels.
        density: The number of absorbers per voxel.
        opacity: The optical depth of an absorber. Just behind it, the image is multiplied by about
            exp(-opacity).

    Example:
        >>> import torch
        >>> from voxmend.simulate import Shadows
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> striped = Shadows()(grey, generator)
        >>> bool((striped <= grey).all()), bool((striped < grey).any())  # They only darken.
        (True, True)
    """

    opacity: Range = (0.05, 0.6)
    width: Range = (0.7, 5)
    depth: Range = (0.7, 4)
    length: Range = (150, 600)
    density: Range = (5e-6, 5e-5)

    def pattern(self, canvas: Sequence[int], draw: Draws) -> Tensor:
        streaks = self.obstacles(canvas, draw)
        return -self.trails(streaks, draw.uniform(self.opacity, *streaks.shape, 1), draw)
