"""VSNR: Fehrenbach, Weiss and Lorenzo, IEEE TIP 2012."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.solvers.stripes.admm import StripeProblem, Weights
from voxmend.solvers.stripes.destriper import Destriper
from voxmend.solvers.stripes.detection import MIN_SCORE, SpectralStripes
from voxmend.solvers.stripes.spectrum import Frequencies, second_difference


class VSNR(Destriper):
    """Takes stripes for a pattern ψ convolved with weights λ, and minimises TV(y - ψ*λ) + ½|λ|².

    Args:
        noise_level: Scales ψ² as pyvsnr's does. More removes more.
        length, width: The σ of the Gaussian ψ along and across the stripes, in pixels.
        overhang: The stripes continue this share of a slice beyond it, instead of wrapping round.
        penalty: ADMM's ρ.
        tolerance: Stop when the root mean square change of an iteration is below this.
        iterations: Stop after so many in any case.
    """

    def __init__(
        self,
        angle: float | None = None,
        min_score: float = MIN_SCORE,
        noise_level: float = 5.0,
        length: float = 50.0,
        width: float = 1.0,
        overhang: float = 0.1,
        penalty: float = 10.0,
        tolerance: float = 5e-4,
        iterations: int = 100,
    ) -> None:
        super().__init__(angle, min_score)
        require_positive(
            noise_level=noise_level,
            length=length,
            width=width,
            penalty=penalty,
            iterations=iterations,
            or_zero={"overhang": overhang, "tolerance": tolerance},
        )
        self.noise_level, self.length, self.width = noise_level, length, width
        self.overhang, self.penalty = overhang, penalty
        self.tolerance, self.iterations = tolerance, iterations

    def destripe(self, slices: Tensor, found: Sequence[SpectralStripes]) -> Tensor:
        problem = StripeProblem(slices, overhang=self.overhang)
        cost = self.pattern_power(slices, found[0].angle, problem.canvas).reciprocal()
        return problem.solve(Weights(cost, self.penalty), self.tolerance, self.iterations)

    def pattern_power(self, slices: Tensor, angle: float, grid: Frequencies) -> Tensor:
        """|Fψ|²."""
        radians = math.radians(angle)
        y = grid.y * grid.height
        x = torch.fft.fftfreq(grid.width, 1 / grid.width, dtype=grid.dtype, device=grid.device)
        along = y * math.cos(radians) + x * math.sin(radians)
        across = x * math.cos(radians) - y * math.sin(radians)
        exponent = (along / self.length).square() + (across / self.width).square()
        power = torch.fft.rfft2((-0.5 * exponent.clamp(max=60)).exp()).abs().square()
        steepest = torch.maximum(second_difference(grid.y), second_difference(grid.x)).sqrt()
        brightness = slices.square().mean().sqrt()
        return (
            power * self.noise_level * brightness / (steepest * power).max().clamp(min=1e-12)
        ).clamp(min=1e-12)
