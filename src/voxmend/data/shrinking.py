"""A dataset as a microscope with larger pixels would have seen it."""

from collections.abc import Sequence

import numpy as np
import torch

from voxmend.data.specimen import Specimen, Splits, having
from voxmend.errors import VoxmendError
from voxmend.intensity.storing import stored_as
from voxmend.resampling import resized


def shrunk(splits: Splits, factor: int) -> Splits:
    """Downsample the clean images and their labels by `factor`, in memory.

    Noisy images are dropped, because downsampling would change their noise.
    """
    if factor < 1:
        raise VoxmendError(f"shrink must be 1 or more, not {factor}.")
    if factor == 1:
        return splits
    uses = (splits.train, splits.validation, splits.test)
    return Splits(*([_shrunk(each, factor) for each in having(use, "clean")] for use in uses))


def _shrunk(specimen: Specimen, factor: int) -> Specimen:
    clean = shrunk_stack(specimen.stacks["clean"][...], factor)
    centres = [slice(factor // 2, size * factor, factor) for size in clean.shape[1:]]
    labels = None if specimen.labels is None else specimen.labels[...][(..., *centres)]
    return Specimen(specimen.name, clean, labels=labels, origin=specimen.origin)


def shrunk_stack(stack: np.ndarray, factor: int) -> np.ndarray:
    shape = [size // factor for size in stack.shape[1:]]
    return stack if factor == 1 else resized_stack(stack, shape)


def resized_stack(stack: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Resize each slice by bicubic interpolation, and keep the stack's dtype."""
    values = torch.from_numpy(stack.astype(np.float32))
    return stored_as(resized(values, shape[-2], shape[-1]).numpy(), stack.dtype)
