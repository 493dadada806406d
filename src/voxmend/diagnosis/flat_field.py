"""Evening out vignetting (Li et al. 2024, section 3.3.1)."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from voxmend.diagnosis.specimen.screening import Screened
from voxmend.errors import VoxmendError, dimensions
from voxmend.io import open_volume
from voxmend.io.arrays import Array

_SAMPLE_SLICES, _BLUR, _BRIGHT_PERCENTILE = 10, 64, 95
_HIGHEST_GAIN = 10
"""Where a reference is next to black there is no light to bring back, only noise."""


def flat_field_gain(stacks: Sequence[Screened], reference: bool | str) -> np.ndarray:
    """Return the (Y, X) factors that divide by a reference image and multiply by its mean.

    Args:
        stacks: One stack, or some time points of a film.
        reference: A file, or `True` to estimate one.
    """
    is_estimated = reference is True
    field = _estimated(stacks) if is_estimated else _read(str(reference), stacks[0].stack)
    if field.mean() <= 0:
        raise VoxmendError("A flat field needs positive grey values, but its mean is not above 0.")
    gain = field.mean() / field.clip(min=field.mean() / _HIGHEST_GAIN)
    return gain.astype(np.float32)


def _estimated(stacks: Sequence[Screened]) -> np.ndarray:
    """Eq. 3: the blurred mean of sample slices, whose brightest pixels are set to the mode."""
    shape, from_each = stacks[0].stack.shape, max(1, _SAMPLE_SLICES // len(stacks))
    total, count = np.zeros(shape[1:]), 0
    places = [(s, at) for s in stacks for at in s.regions_with_specimen(from_each, max(shape))]
    for stack, region in places:
        (image,) = stack.filled(region, stack.read(region), (0, *shape[1:]))
        is_bright = image > np.percentile(image, _BRIGHT_PERCENTILE)
        total, count = total + np.where(is_bright, _mode(image[~is_bright]), image), count + 1
    return ndimage.gaussian_filter(total / count, _BLUR, truncate=2)


def _mode(values: np.ndarray) -> float:
    counts, edges = np.histogram(values.astype(float), 256)
    return float(edges[counts.argmax() : counts.argmax() + 2].mean())


def _read(path: str, stack: Array) -> np.ndarray:
    """The mean of the file's frames."""
    volume = open_volume(path)
    frames = volume.stack(**volume.positions()[0])
    if tuple(frames.shape[1:]) != tuple(stack.shape[1:]):
        raise VoxmendError(
            f"The flat field {path} is {dimensions(frames.shape[1:])} pixels, but the slices are "
            f"{dimensions(stack.shape[1:])}."
        )
    field = sum(frames[z].astype(float) for z in range(frames.shape[0])) / frames.shape[0]
    if not np.isfinite(field).all():
        raise VoxmendError(f"The flat field {path} has NaN or infinite pixels.")
    return np.asarray(field)
