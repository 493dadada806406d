"""The base class of the classical destripers. It finds stripes, and skips slices without any."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence

import torch
from torch import Tensor

from voxmend.checks import require_angle, require_positive
from voxmend.diagnosis.stripes.verdict import stripes_in
from voxmend.messages import tell
from voxmend.restorer import Context, Identity, Restorer, Sample
from voxmend.solvers.stripes.detection import (
    MIN_SCORE,
    SIGNIFICANCE,
    SpectralStripes,
    spectral_stripes,
)


class Destriper(Restorer, ABC):
    """Base class of methods that remove stripes from whole slices, `block` slices at a time.

    A trained classifier, the judge, decides whether the stack is striped, and in roughly which
    directions. FFT-Ring's test then finds the exact angle and the mask in each slice.

    Args:
        angle: Degrees from vertical, positive when a stripe's lower end lies to the right; 90 is
            horizontal. By default it is detected in each slice.
        min_score: A slice whose stripe score is below this is returned unchanged. With 0, every
            slice is destriped.
        significance: The p-value below which a Fourier coefficient is an outlier.
    """

    removes_stripes = True
    asks_judge = True

    def __init__(
        self,
        angle: float | None = None,
        min_score: float = MIN_SCORE,
        significance: float = SIGNIFICANCE,
        block: int = 1,
    ) -> None:
        require_angle(angle)
        require_positive(significance=significance, block=block, or_zero={"min_score": min_score})
        if significance > 0.25:
            raise ValueError(f"significance must be at most 0.25, not {significance}")
        super().__init__(Context(halo=(0, None, None), multiple=(block, 1, 1)))
        self.angle, self.min_score, self.significance = angle, min_score, significance
        self.has_explained_skipping, self.stripe_angle = False, angle or 0
        self.judged_angles: list[float] = []

    def for_stack(self, sample: Sample) -> Restorer:
        if not self.asks_judge or (self.min_score == 0 and self.angle is not None):
            return self
        verdict = stripes_in(sample, angle=self.angle)
        if self.min_score and not verdict.directions:
            tell(
                verdict.doubt(" min_score=0")
                or "No stripes were found, so none are removed. Give min_score=0 to try anyway."
            )
            return Identity()
        fixed = copy.copy(self)
        fixed.judged_angles = [each.angle for each in verdict.directions]
        fixed.stripe_angle = [*fixed.judged_angles, self.stripe_angle][0]
        return fixed

    @abstractmethod
    def destripe(self, slices: Tensor, found: Sequence[SpectralStripes]) -> Tensor:
        """Restore a (Z, Y, X) block, given the stripes that were found in each of its slices."""

    def examine(self, image: Tensor) -> SpectralStripes:
        """Find the stripes in a (Y, X) slice. A method that needs no mask may use a part of it."""
        return spectral_stripes(image, self.angle, self.significance, self.judged_angles)

    def is_striped(self, slices: Tensor, found: Sequence[SpectralStripes]) -> Tensor:
        """Return whether each slice is striped, as booleans of shape (Z, 1, 1)."""
        verdicts = [stripes.are_real(self.min_score) for stripes in found]
        return torch.tensor(verdicts, device=slices.device)[:, None, None]

    def restore(self, damaged: Tensor) -> Tensor:
        return self(damaged)  # The last block may be short, so there is no need to pad.

    def forward(self, damaged: Tensor) -> Tensor:
        blocks = [
            block for stack in damaged[:, 0] for block in stack.split(self.context.multiple[0])
        ]
        # Half precision lacks the FFTs and the accuracy that these solvers need.
        with torch.autocast(damaged.device.type, enabled=False):
            return torch.cat([self._restore_block(block) for block in blocks]).view(damaged.shape)

    def _restore_block(self, slices: Tensor) -> Tensor:
        found = [self.examine(image) for image in slices]
        striped = self.is_striped(slices, found)
        if not (striped.all() or self.has_explained_skipping or torch.is_grad_enabled()):
            tell("Slices that show no stripes are left as they are. min_score=0 treats them too.")
            self.has_explained_skipping = True
        # A training step needs a result that depends on the weights, even if its gradient is zero.
        if not (striped.any() or self.training):
            return slices
        return torch.where(striped, self.destripe(slices, found), slices)


def value_range(slices: Tensor) -> tuple[Tensor, Tensor]:
    """Return each slice's lower and upper limit: 0 and 1, or its extremes if they lie beyond."""
    lowest, highest = slices.amin((-2, -1), keepdim=True), slices.amax((-2, -1), keepdim=True)
    return lowest.clamp(max=0), highest.clamp(min=1)
