"""The notch filter of Qu et al. 2022 (mBrainAligner)."""

from collections.abc import Sequence

import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.solvers.stripes.destriper import Destriper
from voxmend.solvers.stripes.detection import MIN_SCORE, SpectralStripes


class Notch(Destriper):
    """Suppresses a soft-edged strip of the spectrum of ln(1 + grey levels).

    Args:
        radius: Half the strip's thickness, in frequency bins.
        cutoff: It begins this many bins from the origin.
        softness: The σ of the Gaussian that blurs its edges, in bins.
        logarithm: Filter the logarithm, as suits stripes that multiply. If not, the image itself.
    """

    def __init__(
        self,
        angle: float | None = None,
        min_score: float = MIN_SCORE,
        radius: float = 1.0,
        cutoff: float = 15.0,
        softness: float = 0.7,
        logarithm: bool = True,
    ) -> None:
        super().__init__(angle, min_score)
        require_positive(radius=radius, softness=softness, or_zero={"cutoff": cutoff})
        self.radius, self.cutoff = radius, cutoff
        self.softness, self.logarithm = softness, logarithm

    def destripe(self, slices: Tensor, found: Sequence[SpectralStripes]) -> Tensor:
        grid, angle = found[0].band.grid, found[0].angle
        along = grid.along(angle) / grid.bin_along(angle)
        across = grid.across(angle) / grid.bin_along(angle + 90)
        strip = self._within(along, self.radius) / self._within(along.new_zeros(()), self.radius)
        kept = 1 - grid.symmetrised(strip * (1 - self._within(across, self.cutoff)))
        kept[0, 0] = 1

        def filtered(image: Tensor) -> Tensor:
            return torch.fft.irfft2(torch.fft.rfft2(image) * kept, image.shape[-2:])

        if not self.logarithm:
            return filtered(slices)
        black = slices.min().clamp(max=0)
        return filtered((255 * (slices - black)).log1p()).expm1() / 255 + black

    def _within(self, bins: Tensor, limit: float) -> Tensor:
        """1 between -limit and limit, blurred."""
        edges = [torch.special.ndtr((bins + sign * limit) / self.softness) for sign in (1, -1)]
        return edges[0] - edges[1]
