"""Keeping the mean brightness, unless the stripes are shadows.

The network cannot see how bright an image would be without stripes. It has learnt that fluorescence
is often shaded, and so tends to brighten it. That is right for shadows, which only darken. It is
wrong for stripes that brighten as much as they darken. Such stripes are recognised by their
correction, which must darken some places.
"""

import torch
from torch import Tensor

from voxmend.resampling import averaged, enlarged, in_multiples

_TWO_SIDED = 0.12
"""Stripes are not shadows if their correction darkens by this fraction of what it brightens."""
_CELL, _DARK = (32, 32), 0.02


def excess_gain(upright: Tensor, change: Tensor) -> float:
    """Return the unwanted overall gain that a correction gives a sample. It is 0 for shadows.

    Args:
        upright: (N, 1, Z, Y, X) volumes with vertical stripes, whose values are about 0 to 1.
        change: The correction that the destriper adds to the volumes.
    """
    restored = averaged(upright + change, (_CELL[0], 1))
    light = (restored - restored.min()).cpu() + _DARK
    shares = (averaged(change, (_CELL[0], 1)).cpu() / light)[light >= light.median()]
    darkening, brightening = shares.quantile(torch.tensor([0.05, 0.95])).tolist()
    treated = float((upright * (change != 0)).sum())
    if -darkening <= _TWO_SIDED * brightening or treated <= 0:
        return 0.0
    return max(0.0, float(change.sum()) / treated)


def without_excess(factors: Tensor, excess: float) -> Tensor:
    """Subtract `excess` from the gains in (N, 2, Z, Y, X) factors, wherever a gain is not 0."""
    offsets, gains = factors.split(1, dim=1)
    is_treated = (gains != 0).to(gains.dtype)
    share = in_multiples(_smoothed, is_treated, (1, *_CELL))
    return torch.cat([offsets, gains - excess * is_treated * share], 1)


def _smoothed(volumes: Tensor) -> Tensor:
    return enlarged(averaged(volumes, _CELL), _CELL, volumes.shape)
