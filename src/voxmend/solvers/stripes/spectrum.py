"""The half spectrum of a slice, as `torch.fft.rfft2` lays it out, in cycles per pixel."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.nn import functional


@dataclass(frozen=True)
class Frequencies:
    """The frequency of each coefficient. Create it with `frequencies_of`, which has a cache."""

    height: int
    width: int
    dtype: torch.dtype
    device: torch.device

    @cached_property
    def y(self) -> Tensor:
        return torch.fft.fftfreq(self.height, dtype=self.dtype, device=self.device)[:, None]

    @cached_property
    def x(self) -> Tensor:
        return torch.fft.rfftfreq(self.width, dtype=self.dtype, device=self.device)

    @cached_property
    def radius(self) -> Tensor:
        return torch.hypot(self.y, self.x)

    @cached_property
    def laplacian(self) -> Tensor:
        """The eigenvalues of the periodic five-point Laplacian, negated."""
        return second_difference(self.y) + second_difference(self.x)

    @cached_property
    def is_distinct(self) -> Tensor:
        """A mask that leaves out each coefficient whose conjugate is also stored and counted."""
        return (self.y >= 0) | ((self.x > 0) & (self.x < 0.5))

    def along(self, angle: float) -> Tensor:
        """Return the frequency along stripes at this angle. They lie where it is near zero."""
        radians = math.radians(angle)
        return self.y * math.cos(radians) + self.x * math.sin(radians)

    def across(self, angle: float) -> Tensor:
        return self.along(angle + 90)

    def bin_along(self, angle: float) -> float:
        """Return the size of one frequency bin along stripes at this angle."""
        radians = math.radians(angle)
        return math.hypot(math.cos(radians) / self.height, math.sin(radians) / self.width)

    def symmetrised(self, weights: Tensor) -> Tensor:
        """Make the weights equal at each coefficient and its conjugate, as a real filter needs.

        Weights that are an even function of frequency can differ only in the Nyquist column, where
        the sign of the frequency is ambiguous. The larger of the two weights is used there.
        """
        if self.width % 2:
            return weights
        last = weights[..., -1:]
        mirrored = last.flip(-2).roll(1, -2)
        return torch.cat([weights[..., :-1], torch.maximum(last, mirrored)], dim=-1)


_cached = lru_cache(maxsize=4)(Frequencies)


def frequencies_of(slices: Tensor, overhang: float = 0.0) -> Frequencies:
    """Return the frequencies of the slices, or of a canvas larger by the fraction `overhang`."""
    height, width = (
        next_fast_len(math.ceil(side * (1 + overhang)), real=True) if overhang else side
        for side in slices.shape[-2:]
    )
    # Tensors made in inference mode could not be used for training later.
    make = Frequencies if torch.is_inference_mode_enabled() else _cached
    return make(height, width, slices.dtype, slices.device)


def second_difference(frequency: Tensor) -> Tensor:
    """Return the gain of the filter (-1, 2, -1) at these frequencies."""
    return (2 * torch.sin(math.pi * frequency)).square()


def difference(image: Tensor, axis: int) -> Tensor:
    """Return forward differences along an axis counted from the end, with 0 at the far border."""
    return functional.pad(image.diff(dim=axis), (0, 0) * (-1 - axis) + (0, 1))


def add_adjoint_difference(total: Tensor, differences: Tensor, axis: int) -> None:
    """Apply the adjoint of `difference` to `differences`, and add it to `total` in place."""
    length = total.shape[axis] - 1
    total.sub_(differences)
    total.narrow(axis, 1, length).add_(differences.narrow(axis, 0, length))


def periodic_spectrum(image: Tensor, steepest: float | None = None) -> Tensor:
    """Return the orthonormal spectrum of a slice, without its mean and the cross from its borders.

    This is the spectrum of the periodic part in Moisan's periodic-plus-smooth decomposition (2011):
    the periodic image that best fits the slice's gradient.

    Args:
        image: A (Y, X) slice.
        steepest: First limit the gradient to this many times its median, to weaken sharp edges.
    """
    gradient = [difference(image, axis) for axis in (-2, -1)]
    if steepest is not None:
        slope = torch.hypot(*gradient)
        limit = (steepest * slope[::3, ::3].median()).clamp(min=1e-3)
        gradient = [part * (limit / slope.clamp(min=limit)) for part in gradient]
    curvature = torch.zeros_like(image)
    for axis, part in zip((-2, -1), gradient, strict=True):
        add_adjoint_difference(curvature, part, axis)
    inverse = frequencies_of(image).laplacian.reciprocal().nan_to_num(posinf=0)
    return torch.fft.rfft2(curvature, norm="ortho") * inverse
