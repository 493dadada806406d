"""The notch filter of Qu et al. 2022 (mBrainAligner)."""

from collections.abc import Sequence

import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.solvers.stripes.destriper import Destriper
from voxmend.solvers.stripes.detection import MIN_SCORE, SpectralStripes


class Notch(Destriper):
    """Remove stripes with a fixed notch filter, which suppresses a strip of each slice's spectrum.

    Sizes are in frequency bins. One bin is one period over the length of the slice.

    Args:
        angle: Degrees from vertical of the stripes, positive when a stripe's lower end lies to the
            right. 90 is horizontal. Detected if None.
        min_score: The stripe score that a slice needs to be treated. Other slices are returned
            unchanged. 0 treats every slice.
        radius: Half the thickness of the strip, in frequency bins. A larger value removes shorter
            stripes.
        cutoff: The strip begins this many bins from the origin. A smaller value removes wider
            stripes.
        softness: Standard deviation of the Gaussian that blurs the edges of the strip, in bins.
        logarithm: Filter ln(1 + grey value out of 255), which suits stripes that multiply the
            image. If False, filter the image itself.
        unshaded: For shadows, which only darken. The filter keeps each slice's mean, so it cannot
            give back the light that they took. With a fraction from 0 to 1, the result is
            brightened until only this fraction of its pixels is darker than in the input.

    Example:
        >>> import torch
        >>> from voxmend.solvers import Notch
        >>> clean = 0.5 + 0.02 * torch.randn(1, 1, 1, 64, 64)
        >>> striped = clean + 0.05 * torch.randn(64)  # Each column has its own offset.
        >>> restored = Notch(angle=0, cutoff=1).restore(striped)
        >>> bool((restored - clean).std() < 0.5 * (striped - clean).std())
        True

    References:
        Qu L, et al. (2022). Cross-modal coherent registration of whole mouse brains. Nature Methods
        19, 111–118. doi:10.1038/s41592-021-01334-w
    """

    def __init__(
        self,
        angle: float | None = None,
        min_score: float = MIN_SCORE,
        radius: float = 1.0,
        cutoff: float = 15.0,
        softness: float = 0.7,
        logarithm: bool = True,
        unshaded: float | None = None,
    ) -> None:
        super().__init__(angle, min_score)
        require_positive(radius=radius, softness=softness, or_zero={"cutoff": cutoff})
        if unshaded is not None and not 0 <= unshaded <= 1:
            raise ValueError(f"unshaded must be from 0 to 1, or null, not {unshaded}")
        self.radius, self.cutoff, self.unshaded = radius, cutoff, unshaded
        self.softness, self.logarithm = softness, logarithm

    def destripe(self, slices: Tensor, found: Sequence[SpectralStripes]) -> Tensor:
        grid, angle = found[0].band.grid, found[0].angle
        along = grid.along(angle) / grid.bin_along(angle)
        across = grid.across(angle) / grid.bin_along(angle + 90)
        strip = self._within(along, self.radius) / self._within(along.new_zeros(()), self.radius)
        kept = 1 - grid.symmetrised(strip * (1 - self._within(across, self.cutoff)))
        kept[0, 0] = 1

        def filtered(image: Tensor) -> Tensor:
            result = torch.fft.irfft2(torch.fft.rfft2(image) * kept, image.shape[-2:])
            if self.unshaded is None:
                return result
            changes = (result - image).flatten(1)
            rank = 1 + round(self.unshaded * (changes.shape[1] - 1))
            return result - changes.kthvalue(rank).values[:, None, None]

        if not self.logarithm:
            return filtered(slices)
        black = slices.min().clamp(max=0)
        return filtered((255 * (slices - black)).log1p()).expm1() / 255 + black

    def _within(self, bins: Tensor, limit: float) -> Tensor:
        """Return a window that is 1 between -limit and limit, with blurred edges."""
        edges = [torch.special.ndtr((bins + sign * limit) / self.softness) for sign in (1, -1)]
        return edges[0] - edges[1]
