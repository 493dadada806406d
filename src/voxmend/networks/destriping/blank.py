"""Where an image holds no signal: borders, data bars and saturated patches."""

import torch
from torch import Tensor

_FLAT_REACH, _LETTERING_REACH = 3, 10


def is_blank(images: Tensor) -> Tensor:
    """True in areas of one value, on any lettering in them, and in spots at either extreme."""
    is_even = torch.ones_like(images, dtype=torch.bool)
    is_even[..., 1:] &= images[..., 1:] == images[..., :-1]
    is_even[..., 1:, :] &= images[..., 1:, :] == images[..., :-1, :]
    flat = _grown(~_grown(~is_even, _FLAT_REACH), _FLAT_REACH + 1)
    flat = ~_grown(~_grown(flat, _LETTERING_REACH), _LETTERING_REACH)
    # Single pixels at an extreme were more likely driven there by a stripe.
    is_extreme = images == images.amax((-2, -1), keepdim=True)
    is_extreme |= images == images.amin((-2, -1), keepdim=True)
    return flat | (is_extreme & _grown(~_grown(~is_extreme, 1), 3))


def _grown(mask: Tensor, reach: int) -> Tensor:
    """Dilated by a square, in steps that double. Pooling is many times slower on a CPU."""
    for axis in (-2, -1):
        size, done = mask.shape[axis], 0
        while done < min(reach, size - 1):
            step, before, mask = min(done + 1, reach - done, size - 1), mask, mask.clone()
            for source, target in ((0, step), (step, 0)):
                mask.narrow(axis, target, size - step).logical_or_(
                    before.narrow(axis, source, size - step)
                )
            done += step
    return mask
