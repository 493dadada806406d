"""Aligning each slice of a stack with its neighbours."""

import copy
import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.diagnosis.steadiness.jitter import SMALLEST_SIDE, measure_jitter
from voxmend.diagnosis.steadiness.unsteadiness import SLOW
from voxmend.errors import VoxmendError
from voxmend.io.location import listed
from voxmend.messages import tell
from voxmend.resampling import mirrored
from voxmend.restorer import Context, Identity, Restorer, Sample, Slices

_REACH = 4
"""The Lanczos kernel's radius in pixels. A shorter one would blur some slices more than others."""
_NAMES = ("shift along Y, in pixels", "shift along X, in pixels")


class Align(Restorer):
    """Remove the jitter between slices by shifting each slice. All channels move together.

    Pixels that a shift leaves empty become a border. A steady stack is not changed, and labels are
    moved by whole pixels only. The whole stack must be measured first, so use this class through
    `voxmend.restore`.

    Args:
        keep_drift: Keep slow movement, which may be the specimen's own shape.
        slow: Movement over this many slices or more counts as drift. It is the standard deviation
            of a Gaussian along Z.
        subpixel: Also shift by fractions of a pixel, which interpolates the grey values.
        side: At most this many pixels along Y and X, in the middle of each slice, are compared.

    Example:
        >>> import numpy as np
        >>> import voxmend
        >>> from voxmend.simulate import em_phantom
        >>> from voxmend.solvers import Align
        >>> image = em_phantom((1, 96, 96), seed=0).image[0]
        >>> stack = np.stack([np.roll(image, shift, 1) for shift in (0, 2, -1, 3, 0, -2, 1)])
        >>> aligned = voxmend.restore(stack, Align(keep_drift=False, subpixel=False))
        >>> np.array_equal(aligned[3, :, 8:-8], aligned[0, :, 8:-8])
        True

    References:
        Guizar-Sicairos M, Thurman ST, Fienup JR (2008). Efficient subpixel image registration
        algorithms. Optics Letters 33, 156–158. doi:10.1364/OL.33.000156
    """

    moves_voxels = True

    def __init__(
        self, keep_drift: bool = True, slow: float = SLOW, subpixel: bool = True, side: int = 1024
    ) -> None:
        require_positive(slow=slow, side=side)
        if slow < 1 or side < SMALLEST_SIDE:
            raise ValueError(f"slow must be at least 1, and side at least {SMALLEST_SIDE}")
        super().__init__(Context((0, _REACH, _REACH)))
        self.keep_drift, self.slow, self.subpixel, self.side = keep_drift, slow, subpixel, side
        self.fractions: np.ndarray | None = None

    def for_stack(self, sample: Sample) -> Restorer:
        if not (found := sample.per_slice(_NAMES, self._measure, all_channels=True)):
            return Identity()
        shifts, fixed = np.transpose(found), copy.copy(self)
        fixed.whole_shifts = shifts.round().astype(int)
        fixed.fractions = shifts - fixed.whole_shifts
        lengths = np.hypot(*shifts.T)
        fixed.findings = (
            f"jitter of {math.sqrt(np.square(lengths).mean()):.2f} pixels rms, "
            f"and {lengths.max():.1f} at most"
        )
        return fixed

    def _measure(self, channels: Sequence[Slices]) -> list[list[float]]:
        if (path := measure_jitter(channels, range(len(channels[0])), self.side)) is None:
            tell("No three slices show the same specimen, or most do not, so none is aligned.")
            return []
        shifts = path.corrections(self.slow if self.keep_drift else math.inf)
        if not (shifts := shifts.round(2 if self.subpixel else 0) + 0.0).any():
            tell("The slices do not jump, so none is moved.")
            return []
        if alone := sorted({*range(len(shifts))} - path.linked):
            tell(f"Not moved, since they match no neighbour: the slices {listed(alone, 8)}.")
        return shifts.T.tolist()

    def from_slice(self, first: int) -> Restorer:
        part = copy.copy(self)
        part.fractions = None if self.fractions is None else self.fractions[max(0, first) :]
        return part

    def forward(self, damaged: Tensor) -> Tensor:
        """Shift by the fractions of a pixel. The whole pixels have been moved already."""
        if self.fractions is None:
            raise VoxmendError("align must first measure the whole stack. Use voxmend.restore.")
        fractions = self.fractions[: damaged.shape[2]]
        for axis, of_slices in zip((-2, -1), fractions.T, strict=True):
            damaged = _shifted(damaged, axis, of_slices)
        return damaged


def _shifted(volumes: Tensor, axis: int, fractions: np.ndarray) -> Tensor:
    """Shift each slice along one axis by its own fraction of a pixel, with a Lanczos kernel."""
    distances = np.arange(-_REACH, _REACH + 1) + fractions[:, None]
    taps = np.sinc(distances) * np.sinc(distances / _REACH) * (np.abs(distances) < _REACH)
    taps = (taps / taps.sum(1, keepdims=True)).round(9)  # A shift of 0 then changes nothing.
    weights = torch.as_tensor(taps.astype(np.float32)).to(volumes)
    wider, shifted = mirrored(volumes, axis, _REACH, _REACH), torch.zeros_like(volumes)
    for start, weight in enumerate(weights.T):
        shifted.addcmul_(wider.narrow(axis, start, volumes.shape[axis]), weight[:, None, None])
    return shifted
