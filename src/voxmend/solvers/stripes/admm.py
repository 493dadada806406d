"""ADMM for the problem that FFT-Ring V2 and VSNR share.

Find the stripes S in a (Z, Y, X) block Y that minimise

    TV(Y - S) + 1/2 Σ cost |F S|²,   optionally with Y - S inside a range,

where F is each slice's orthonormal FFT and TV is the isotropic total variation. The FFT makes S
periodic, but real stripes are not. So S may be defined on a canvas that is larger than the block.

The step for S is solved in the Fourier domain. Two operators are not diagonal there: the
differences along Z, when each slice has its own cost, and the missing differences across the
borders. Both are replaced by a diagonal upper bound, as in linearised ADMM. The minimiser stays the
same, and each iteration takes one FFT and one inverse FFT.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from voxmend.solvers.stripes.spectrum import add_adjoint_difference, difference, frequencies_of

_Z, _Y, _X = -3, -2, -1
_RANGE_PENALTY = 0.02
"""The penalty of the range constraint, relative to ρ. It is small, as few pixels reach a bound."""


@dataclass(frozen=True)
class Weights:
    """The weights of one ADMM step.

    Attributes:
        cost: The cost of each Fourier coefficient of S, for each slice. Where it is infinite, the
            coefficient stays 0.
        penalty: ADMM's ρ. It changes the speed of convergence, and not the solution.
        variation: The weight of the total variation (TV).
        depth: The weight of the differences along Z within TV.
    """

    cost: Tensor
    penalty: Tensor | float
    variation: Tensor | float = 1.0
    depth: Tensor | float = 0.0


@dataclass(frozen=True)
class State:
    """The variables of ADMM between two steps.

    Attributes:
        stripes: The current estimate of S, cropped to the block.
        spectrum: The spectrum of S on the whole canvas.
        flux: The Lagrange multipliers of the differences, one tensor for each axis.
        pressure: The Lagrange multiplier of the range constraint.
    """

    stripes: Tensor
    spectrum: Tensor
    flux: tuple[Tensor, ...]
    pressure: Tensor


class StripeProblem:
    """The minimisation problem for one block of slices.

    Args:
        observed: The striped block, of shape (Z, Y, X).
        bounds: The lowest and the highest value of the result, or None for no limits.
        volumetric: Whether TV includes differences along Z.
        overhang: The fraction by which the canvas is larger than a slice.
    """

    def __init__(
        self,
        observed: Tensor,
        bounds: tuple[Tensor, Tensor] | None = None,
        volumetric: bool = False,
        overhang: float = 0.0,
    ) -> None:
        self.observed, self.bounds = observed, bounds
        self.axes = (_X, _Y, _Z) if volumetric and len(observed) > 1 else (_X, _Y)
        self.canvas = frequencies_of(observed, overhang)

    def start(self) -> State:
        zero = self.observed.new_zeros(())
        return State(zero, zero, (zero,) * len(self.axes), zero)

    def step(self, state: State, weights: Weights) -> State:
        image, penalty = self.observed - state.stripes, weights.penalty

        # Soft thresholding and the multiplier's update together are a projection onto a ball.
        scales = [weights.depth if axis == _Z else 1.0 for axis in self.axes]
        pushed = [
            old + penalty * scale * difference(image, axis)
            for old, scale, axis in zip(state.flux, scales, self.axes, strict=True)
        ]
        squared = sum((part * part for part in pushed[1:]), pushed[0] * pushed[0])
        shrink = (squared / weights.variation**2).clamp(min=1).rsqrt()
        flux = tuple(part * shrink for part in pushed)
        force = torch.zeros_like(image)
        for old, new, scale, axis in zip(state.flux, flux, scales, self.axes, strict=True):
            add_adjoint_difference(force, torch.lerp(old, new, 2) * scale, axis)
        bound = self.canvas.laplacian + (4 * weights.depth**2 if _Z in self.axes else 0)

        pressure = state.pressure
        if self.bounds is not None:
            pressed = image + pressure / (_RANGE_PENALTY * penalty)
            pressure = _RANGE_PENALTY * penalty * (pressed - pressed.clamp(*self.bounds))
            force = force + torch.lerp(state.pressure, pressure, 2)
            bound = bound + _RANGE_PENALTY

        inertia, size = penalty * bound, (self.canvas.height, self.canvas.width)
        pulled = torch.fft.rfft2(force, size, norm="ortho") + state.spectrum * inertia
        spectrum = pulled * (weights.cost + inertia).reciprocal()
        stripes = torch.fft.irfft2(spectrum, size, norm="ortho")[
            :, : image.shape[1], : image.shape[2]
        ]
        return State(stripes, spectrum, flux, pressure)

    def result(self, state: State) -> Tensor:
        image = self.observed - state.stripes
        return image if self.bounds is None else image.clamp(*self.bounds)

    def solve(self, weights: Weights, tolerance: float, iterations: int) -> Tensor:
        """Return the block after `iterations` steps, or once a step changes it very little."""
        state = self.start()
        for _ in range(iterations):
            previous, state = state, self.step(state, weights)
            if has_settled(previous.stripes, state.stripes, tolerance):
                break
        return self.result(state)


def has_settled(previous: Tensor, current: Tensor, tolerance: float) -> bool:
    """Return whether the root mean square of the change is below `tolerance`."""
    return bool(torch.dist(previous, current) < tolerance * current.numel() ** 0.5)
