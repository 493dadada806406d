"""Evening out vignetting (Li et al. 2024, section 3.3.1)."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from scipy import ndimage

from voxmend.diagnosis.noise.level import grain_level
from voxmend.diagnosis.specimen.screening import Screened
from voxmend.errors import VoxmendError, dimensions
from voxmend.io import open_volume
from voxmend.io.arrays import Array
from voxmend.messages import tell

_SAMPLE_SLICES, _BLUR, _BRIGHT_PERCENTILE = 10, 64, 95
_CELLS = 6
_HIGHEST_GAIN = 10
"""The gain is limited, since amplifying a nearly black part of the field gives only noise."""


def flat_field_of(
    stacks: Sequence[Screened], reference: bool | str, dark_level: float | None = None
) -> tuple[np.ndarray, float]:
    """Return the (Y, X) factors that even out the light, and the grey value of no light.

    The factors divide the light by that of a reference image, and multiply it by its mean.

    Args:
        stacks: One stack, or some time points of a film.
        reference: A file, or `True` to estimate one.
        dark_level: The camera's offset. By default it is measured, if the reference is a file.
    """
    is_estimated = reference is True
    field = _estimated(stacks) if is_estimated else _read(str(reference), stacks[0].stack)
    if dark_level is None:
        dark_level = 0 if is_estimated else _dark_level(stacks, field)
    light = field - dark_level
    if light.mean() <= 0:
        raise VoxmendError(
            f"A flat field needs positive grey values, but its mean is not above {dark_level:g}."
        )
    gain = light.mean() / light.clip(min=light.mean() / _HIGHEST_GAIN)
    return gain.astype(np.float32), dark_level


def _dark_level(stacks: Sequence[Screened], field: np.ndarray) -> float:
    """Return the camera's offset, or 0 if the images do not show one.

    Plotted against the reference, the background of the images lies on a straight line. Without
    light both have the same value, so the offset is where that line meets the diagonal.
    """
    if min(field.shape) < 8 * _CELLS:
        return 0
    step = max(1, min(field.shape) // 512)
    images = np.stack([each[::step, ::step] for each in _slices(stacks)]).astype(np.float32)
    reference, background = _cell_medians(field[None]), _cell_medians(images)
    if reference.std() <= 0.01 * abs(reference.mean()):
        return 0
    slope, intercept = np.polyfit(reference, background, 1)
    if abs(1 - slope) < 0.01:
        return 0
    dark = intercept / (1 - slope)
    scatter = np.std(background - intercept - slope * reference, ddof=2)
    distance = (dark - reference.mean()) / reference.std()
    error = scatter * np.sqrt((1 + distance**2) / len(reference)) / abs(1 - slope)
    noise = float(grain_level(torch.from_numpy(images[0])))
    highest = min(reference.min(), np.percentile(images[0], 1) + 3 * (noise + error))
    if not 3 * error < dark < highest:
        return 0
    tell(f"The camera's dark level seems to be {dark:.4g}. If not, give pipeline.dark_level.")
    return float(dark)


def _cell_medians(images: np.ndarray) -> np.ndarray:
    rows = np.array_split(images, _CELLS, axis=1)
    return np.array([np.median(cell) for row in rows for cell in np.array_split(row, _CELLS, 2)])


def _slices(stacks: Sequence[Screened]) -> Iterator[np.ndarray]:
    shape, from_each = stacks[0].stack.shape, max(1, _SAMPLE_SLICES // len(stacks))
    for stack in stacks:
        for region in stack.regions_with_specimen(from_each, max(shape)):
            yield stack.filled(region, stack.read(region), (0, *shape[1:]))[0]


def _estimated(stacks: Sequence[Screened]) -> np.ndarray:
    """Estimate the field by Eq. 3: the blurred mean of sample slices.

    Their brightest pixels are set to the mode first.
    """
    total, count = np.zeros(stacks[0].stack.shape[1:]), 0
    for image in _slices(stacks):
        is_bright = image > np.percentile(image, _BRIGHT_PERCENTILE)
        total, count = total + np.where(is_bright, _mode(image[~is_bright]), image), count + 1
    return ndimage.gaussian_filter(total / count, _BLUR, truncate=2)


def _mode(values: np.ndarray) -> float:
    counts, edges = np.histogram(values.astype(float), 256)
    return float(edges[counts.argmax() : counts.argmax() + 2].mean())


def _read(path: str, stack: Array) -> np.ndarray:
    """Read a flat field as the mean of a file's frames."""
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
