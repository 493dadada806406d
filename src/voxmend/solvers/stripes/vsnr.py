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
    """Remove stripes with the variational stationary noise remover (VSNR).

    The stripes are modelled as an elongated Gaussian ψ, convolved with unknown weights λ. For each
    slice y, ADMM minimises TV(y - ψ*λ) + ½|λ|², where TV is the total variation.

    Args:
        angle: Degrees from vertical of the stripes, positive when a stripe's lower end lies to the
            right. 90 is horizontal. Detected if None.
        min_score: The stripe score that a slice needs to be treated. Other slices are returned
            unchanged. 0 treats every slice.
        noise_level: The strength of the stripes, scaled as in the package pyvsnr. A larger value
            removes more.
        length: Standard deviation of the Gaussian ψ along the stripes, in pixels.
        width: Standard deviation of the Gaussian ψ across the stripes, in pixels.
        overhang: How far the stripes may continue beyond the border, as a fraction of the slice's
            size. With 0 they wrap around, as the FFT assumes.
        penalty: The penalty ρ of ADMM. It changes the speed of convergence, and not the solution.
        tolerance: Stop when an iteration changes the image by less than this root mean square, as a
            fraction of the intensity range.
        iterations: The largest number of iterations.
        depth_weight: The weight of the differences along Z within the total variation. With 0,
            each slice is solved alone. A weight near 1 suits isotropic volumes, such as FIB-SEM.
        block: The number of slices that are solved together, if `depth_weight` is not 0.

    Example:
        >>> import torch
        >>> from voxmend.solvers import VSNR
        >>> clean = 0.5 + 0.02 * torch.randn(1, 1, 1, 64, 64)
        >>> striped = clean + 0.05 * torch.randn(64)  # Each column has its own offset.
        >>> restored = VSNR(angle=0, width=0.5).restore(striped)
        >>> bool((restored - clean).std() < 0.5 * (striped - clean).std())
        True

    References:
        Fehrenbach J, Weiss P, Lorenzo C (2012). Variational algorithms to remove stationary noise:
        applications to microscopy imaging. IEEE Transactions on Image Processing 21, 4420–4430.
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
        depth_weight: float = 0.0,
        block: int = 32,
    ) -> None:
        super().__init__(angle, min_score, block=block if depth_weight else 1)
        require_positive(
            noise_level=noise_level,
            length=length,
            width=width,
            penalty=penalty,
            iterations=iterations,
            or_zero={"overhang": overhang, "tolerance": tolerance, "depth_weight": depth_weight},
        )
        self.noise_level, self.length, self.width = noise_level, length, width
        self.overhang, self.penalty, self.depth_weight = overhang, penalty, depth_weight
        self.tolerance, self.iterations = tolerance, iterations

    def destripe(self, slices: Tensor, found: Sequence[SpectralStripes]) -> Tensor:
        problem = StripeProblem(slices, None, self.depth_weight > 0, self.overhang)
        powers = [self.pattern_power(slices, each.angle, problem.canvas) for each in found]
        cost = torch.stack(powers).reciprocal()
        cost = cost.masked_fill(~self.is_striped(slices, found), torch.inf)
        weights = Weights(cost, self.penalty, depth=self.depth_weight)
        return problem.solve(weights, self.tolerance, self.iterations)

    def pattern_power(self, slices: Tensor, angle: float, grid: Frequencies) -> Tensor:
        """Return the power spectrum |Fψ|² of the pattern, scaled by `noise_level`."""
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
