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
    """The nearest image that is in range and has nothing in the mask (Eq. 7), by Dykstra (Alg. 2).

    Args:
        tolerance: Stop when the root mean square change of an iteration is below this.
        iterations: Stop after so many in any case.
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
        # The mask's set is a subspace, so only the range needs Dykstra's correction.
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
    """Fills the mask by total variation (Eq. 8), with ADMM. For the removed stripes S it minimises

        |F S outside the mask|² + smoothness TV(Y - S) + stripe_smoothness |L S|² + stripe_cost |S|²

    with Y - S in range, where F is orthonormal and L is the second difference along the stripes.

    Args:
        smoothness: The paper's λx.
        stripe_smoothness: The paper's λz.
        stripe_cost: Keeps TV from also flattening the tissue within the mask. 0 in the paper.
        margin: The factor by which the detected box is enlarged. 1 in the paper.
        depth_weight: That of the differences along Z within TV. 1 in the paper.
        adapt_depth: Multiply that by how alike neighbouring slices are, so that thick sections
            do not mislead each other. Not in the paper.
        overhang: The stripes continue this share of a slice beyond it, instead of wrapping round.
            0 in the paper.
        block: The slices that are solved together.
        penalty: ADMM's ρ.
        tolerance: Stop when the root mean square change of an iteration is below this.
        iterations: Stop after so many in any case.
        judge: Ask the learnt judge whether the stack is striped. The paper has its own test alone.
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
        if not self.adapt_depth:
            return self.depth_weight
        # The correlation of the mixed derivative, which stripes near either axis hardly touch.
        detail = slices.diff(dim=-1).diff(dim=-2)
        shared = (detail[1:] * detail[:-1]).sum()
        total = (detail[1:].square() + detail[:-1].square()).sum() / 2
        return self.depth_weight * (shared / total.clamp(min=1e-12)).clamp(min=0)

    def cost(self, stripes: SpectralStripes, grid: Frequencies) -> Tensor:
        """The three quadratic terms at each frequency, on the scale where TV has a weight of 1."""
        outside = ~stripes.band.inside(stripes.box.widened(self.margin), grid)
        bending = grid.symmetrised(second_difference(grid.along(stripes.angle)).square())
        return (self.stripe_smoothness * bending + self.stripe_cost + outside) * (
            2 / self.smoothness
        )
