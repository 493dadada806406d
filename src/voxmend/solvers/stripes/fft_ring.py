"""FFT-Ring: Khalilian-Gourtani, Tepper, Minden and Chklovskii, "Strip the stripes", ISBI 2019."""

from collections.abc import Sequence

import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.solvers.stripes.admm import StripeProblem, Weights, has_settled
from voxmend.solvers.stripes.destriper import Destriper, value_range
from voxmend.solvers.stripes.detection import MIN_SCORE, SIGNIFICANCE, SpectralStripes
from voxmend.solvers.stripes.spectrum import Frequencies, second_difference


class FFTRingV1(Destriper):
    """Remove stripes by setting their Fourier coefficients to zero (FFT-Ring, version 1).

    The affected coefficients are detected in each slice. The result is the nearest image that is
    zero at these coefficients and stays within the intensity range (the paper's Eq. 7). It is found
    by Dykstra's alternating projections (Alg. 2).

    Args:
        angle: Degrees from vertical of the stripes, positive when a stripe's lower end lies to the
            right. 90 is horizontal. Detected if None.
        min_score: The stripe score that a slice needs to be treated. Other slices are returned
            unchanged. 0 treats every slice.
        significance: The p-value below which a Fourier coefficient counts as an outlier. At most
            0.25.
        tolerance: Stop when an iteration changes the image by less than this root mean square, as a
            fraction of the intensity range.
        iterations: The largest number of iterations.

    Example:
        >>> import torch
        >>> from voxmend.solvers import FFTRingV1
        >>> clean = 0.5 + 0.02 * torch.randn(1, 1, 1, 64, 64)
        >>> striped = clean + 0.05 * torch.randn(64)  # Each column has its own offset.
        >>> restored = FFTRingV1(angle=0).restore(striped)
        >>> bool((restored - clean).std() < 0.5 * (striped - clean).std())
        True

    References:
        Khalilian-Gourtani A, Tepper M, Minden V, Chklovskii DB (2019). Strip the stripes: artifact
        detection and removal for scanning electron microscopy imaging.
    """

    def __init__(
        self,
        angle: float | None = None,
        min_score: float = MIN_SCORE,
        significance: float = SIGNIFICANCE,
        tolerance: float = 2e-4,
        iterations: int = 100,
    ) -> None:
        super().__init__(angle, min_score, significance)
        require_positive(iterations=iterations, or_zero={"tolerance": tolerance})
        self.tolerance, self.iterations = tolerance, iterations

    def destripe(self, slices: Tensor, found: Sequence[SpectralStripes]) -> Tensor:
        kept, bounds = ~found[0].mask, value_range(slices)
        # Images that are zero in the mask form a subspace, so only clipping needs a correction.
        image, clipped_off = slices, torch.zeros_like(slices)
        for _ in range(self.iterations):
            filtered = (
                torch.fft.irfft2(torch.fft.rfft2(image) * kept, slices.shape[-2:]) + clipped_off
            )
            previous, image = image, filtered.clamp(*bounds)
            clipped_off = filtered - image
            if has_settled(previous, image, self.tolerance):
                break
        return image


class FFTRingV2(Destriper):
    """Remove stripes, and fill in their Fourier coefficients by total variation (FFT-Ring V2).

    A mask of the affected coefficients is detected in each slice. For the striped slices Y, ADMM
    then finds the stripes S that minimise the paper's Eq. 8, with one more term:

        |F S outside the mask|² + smoothness TV(Y - S) + stripe_smoothness |L S|² + stripe_cost |S|²

    F is the orthonormal FFT, TV is the total variation, and L is the second difference along the
    stripes. The result Y - S is kept within the intensity range.

    Args:
        angle: Degrees from vertical of the stripes, positive when a stripe's lower end lies to the
            right. 90 is horizontal. Detected if None.
        min_score: The stripe score that a slice needs to be treated. Other slices are returned
            unchanged. 0 treats every slice.
        significance: The p-value below which a Fourier coefficient counts as an outlier. At most
            0.25.
        smoothness: The weight of the total variation of the result (the paper's λx).
        stripe_smoothness: The weight that keeps the stripes smooth along their length (the paper's
            λz).
        stripe_cost: The weight of the stripes' energy. It keeps the total variation from also
            flattening the tissue. It is 0 in the paper.
        margin: The factor by which the detected mask is enlarged. It is 1 in the paper.
        depth_weight: The weight of the differences along Z within the total variation. It is 1 in
            the paper.
        adapt_depth: Multiply `depth_weight` by the correlation of neighbouring slices, so that
            unlike sections do not affect each other. This is not in the paper.
        overhang: How far the stripes may continue beyond the border, as a fraction of the slice's
            size. With 0 they wrap around, as in the paper.
        block: The number of slices that are solved together.
        penalty: The penalty ρ of ADMM. It changes the speed of convergence, and not the solution.
        tolerance: Stop when an iteration changes the image by less than this root mean square, as a
            fraction of the intensity range.
        iterations: The largest number of iterations.
        judge: First ask a trained classifier whether the stack is striped at all. The paper uses
            only its statistical test.

    Example:
        >>> import torch
        >>> from voxmend.solvers import FFTRingV2
        >>> clean = 0.5 + 0.02 * torch.randn(1, 1, 1, 64, 64)
        >>> striped = clean + 0.05 * torch.randn(64)  # Each column has its own offset.
        >>> restored = FFTRingV2(angle=0).restore(striped)
        >>> bool((restored - clean).std() < 0.5 * (striped - clean).std())
        True

    References:
        Khalilian-Gourtani A, Tepper M, Minden V, Chklovskii DB (2019). Strip the stripes: artifact
        detection and removal for scanning electron microscopy imaging.
    """

    def __init__(
        self,
        angle: float | None = None,
        min_score: float = MIN_SCORE,
        significance: float = SIGNIFICANCE,
        smoothness: float = 1e-3,
        stripe_smoothness: float = 1000.0,
        stripe_cost: float = 1e-4,
        margin: float = 3.0,
        depth_weight: float = 1.0,
        adapt_depth: bool = True,
        overhang: float = 0.1,
        block: int = 4,
        penalty: float = 10.0,
        tolerance: float = 2e-4,
        iterations: int = 100,
        judge: bool = True,
    ) -> None:
        super().__init__(angle, min_score, significance, block)
        self.asks_judge = judge
        require_positive(
            smoothness=smoothness,
            margin=margin,
            penalty=penalty,
            iterations=iterations,
            or_zero={
                "stripe_smoothness": stripe_smoothness,
                "stripe_cost": stripe_cost,
                "depth_weight": depth_weight,
                "overhang": overhang,
                "tolerance": tolerance,
            },
        )
        self.smoothness, self.stripe_smoothness = smoothness, stripe_smoothness
        self.stripe_cost, self.margin, self.overhang = stripe_cost, margin, overhang
        self.depth_weight, self.adapt_depth = depth_weight, adapt_depth
        self.penalty, self.tolerance, self.iterations = penalty, tolerance, iterations

    def destripe(self, slices: Tensor, found: Sequence[SpectralStripes]) -> Tensor:
        problem = self.problem(slices)
        cost = torch.stack([self.cost(stripes, problem.canvas) for stripes in found])
        cost = cost.masked_fill(~self.is_striped(slices, found), torch.inf)
        weights = Weights(cost, self.penalty, depth=self.depth(slices))
        return problem.solve(weights, self.tolerance, self.iterations)

    def problem(self, slices: Tensor) -> StripeProblem:
        return StripeProblem(slices, value_range(slices), self.depth_weight > 0, self.overhang)

    def depth(self, slices: Tensor) -> Tensor | float:
        """Return the weight of the differences along Z for this block."""
        if not self.adapt_depth:
            return self.depth_weight
        # Correlate the mixed derivative, which is hardly affected by stripes near either axis.
        detail = slices.diff(dim=-1).diff(dim=-2)
        shared = (detail[1:] * detail[:-1]).sum()
        total = (detail[1:].square() + detail[:-1].square()).sum() / 2
        return self.depth_weight * (shared / total.clamp(min=1e-12)).clamp(min=0)

    def cost(self, stripes: SpectralStripes, grid: Frequencies) -> Tensor:
        """Return the weight of the quadratic terms at each frequency, relative to that of TV."""
        outside = ~stripes.band.inside(stripes.box.widened(self.margin), grid)
        bending = grid.symmetrised(second_difference(grid.along(stripes.angle)).square())
        return (self.stripe_smoothness * bending + self.stripe_cost + outside) * (
            2 / self.smoothness
        )
