"""Matching the brightness of each slice to that of its neighbours."""

import copy
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.diagnosis.fields import are_mostly_unrelated
from voxmend.diagnosis.steadiness.flicker import measure_flicker
from voxmend.diagnosis.steadiness.unsteadiness import SLOW
from voxmend.errors import VoxmendError
from voxmend.messages import tell
from voxmend.restorer import Context, Identity, Restorer, Sample, Slices

_NAMES = ("gain", "offset, in grey values")


class Deflicker(Restorer):
    """Remove sudden changes of gain and offset from slice to slice. Slow changes are kept.

    Each channel is measured separately, on the pixels that show specimen. A steady stack is not
    changed. The whole stack must be measured first, so use this class through `voxmend.restore`.

    Args:
        slow: Changes over this many slices or more are kept. It is the standard deviation of a
            Gaussian along Z.
        side: At most this many pixels along Y and X, in the middle of each slice, are measured.

    Example:
        >>> import numpy as np
        >>> import voxmend
        >>> from voxmend.simulate import em_phantom
        >>> from voxmend.solvers import Deflicker
        >>> stack = em_phantom((1, 96, 96), seed=0).image.repeat(7, axis=0).astype(np.float32)
        >>> stack[3] *= 1.2  # One slice is too bright.
        >>> steady = voxmend.restore(stack, Deflicker())
        >>> round(float(steady[3].mean() / steady[2].mean()), 1)
        1.0
    """

    def __init__(self, slow: float = SLOW, side: int = 2048) -> None:
        require_positive(slow=slow, side=side)
        if slow < 1:
            raise ValueError(f"slow must be at least 1, not {slow}")
        super().__init__(Context())
        self.slow, self.side = slow, side
        self.lines: np.ndarray | None = None

    def for_stack(self, sample: Sample) -> Restorer:
        if not (found := sample.per_slice(_NAMES, self._measure)):
            return Identity()
        (gains, offsets), fixed = np.array(found), copy.copy(self)
        # The gain and the offset of each slice, on the scale that this Restorer sees.
        fixed.lines = np.stack([gains, (offsets + (gains - 1) * sample.low) / sample.span], axis=1)
        fixed.findings = (
            f"flicker, with gains from {gains.min():.3f} to {gains.max():.3f} and offsets from "
            f"{offsets.min():.3g} to {offsets.max():.3g} grey values"
        )
        return fixed

    def _measure(self, channels: Sequence[Slices]) -> list[list[float]]:
        (slices,) = channels
        if are_mostly_unrelated(len(slices), lambda z: slices.read(z, self.side)[0]):
            tell("The slices show different specimen, so their brightness is left as it is.")
            return []
        if (flicker := measure_flicker(slices, range(len(slices)), self.side)) is None:
            tell("There are too few slices with enough specimen to measure flicker.")
            return []
        gains, offsets = flicker.corrections(self.slow)
        if (gains == 1).all() and not offsets.any():
            tell("The slices do not flicker, so their brightness is left as it is.")
            return []
        return [[float(f"{value:.6g}") for value in each] for each in (gains, offsets)]

    def from_slice(self, first: int) -> Restorer:
        part = copy.copy(self)
        part.lines = None if self.lines is None else self.lines[max(0, first) :]
        return part

    def forward(self, damaged: Tensor) -> Tensor:
        if self.lines is None:
            raise VoxmendError("deflicker must first measure the whole stack. Use voxmend.restore.")
        lines = torch.as_tensor(self.lines[: damaged.shape[2]].astype(np.float32)).to(damaged)
        gains, offsets = lines.T[..., None, None]
        return torch.addcmul(offsets, damaged, gains)
