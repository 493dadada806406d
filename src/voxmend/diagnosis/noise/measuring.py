"""The measurement of noise that all methods share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from torch import Tensor

from voxmend.diagnosis.noise.blocks import SIDE
from voxmend.diagnosis.noise.description import Noise
from voxmend.diagnosis.noise.drawings import is_drawn
from voxmend.diagnosis.noise.gain import share_and_gain
from voxmend.diagnosis.noise.likeness import NEIGHBOURING, slices_are_alike
from voxmend.diagnosis.noise.pooling import curve_of, log_factors_of
from voxmend.diagnosis.noise.readings import read_blocks
from voxmend.restorer import Sample

_SAMPLED = {"count": 8, "side": 1024, "run": 2}
_UNEVEN = 1.25
"""Noise that differs between slices by less than this factor is within the estimate's error."""


def measure_noise(
    slices: Tensor, neighbours: Tensor | None = None, depths: Sequence[int] = ()
) -> Noise:
    """Measure the noise of (..., Y, X) images on any grey scale, with the trained estimator.

    No noise is found in labels, masks and drawings, or in images smaller than 8 x 8 pixels.

    Args:
        slices: The images.
        neighbours: For each image, an adjacent slice of its stack. Where the two show the same
            specimen, their difference helps to tell noise from fine texture.
        depths: The slice index of each image, in increasing order. If it is given, the result also
            says how the noise changes with depth.
    """
    images = _as_images(slices)
    if min(images.shape[1:]) < SIDE or is_drawn(images.numpy()):
        return Noise()
    # The estimator works in float32, which must not see very large or very small numbers.
    middle = images.nan_to_num(torch.nan, torch.nan, torch.nan).nanmedian()
    unit = float((images - middle).nan_to_num(0, 0, 0).abs().mean())
    beside = images if neighbours is None else _as_images(neighbours)
    if (
        readings := read_blocks(
            *(_without_long_stripes((each - middle) / unit) for each in (images, beside))
        )
    ) is None:
        return Noise()
    log_factors = log_factors_of(readings)
    levels, variances = curve_of(readings, log_factors)
    in_blocks = np.interp(readings.brightness, levels, variances) * np.exp(2 * log_factors)
    correlations = np.average(readings.correlations, 0, readings.weight).clip(-0.5, 0.95)
    doubt = float(np.average(readings.weight**-0.5, weights=readings.weight))
    noise = Noise(
        unit * float(in_blocks.mean()) ** 0.5,
        *share_and_gain(readings.pixels, in_blocks, correlations, doubt),
        tuple((unit * levels + float(middle)).tolist()),
        tuple((unit**2 * variances).tolist()),
        *(tuple(each.tolist()) for each in correlations),
    )
    if not depths or np.ptp(log_factors) < np.log(_UNEVEN):
        return noise
    numbers, firsts = np.unique(readings.image, return_index=True)
    factors = tuple(np.exp(log_factors[firsts]).tolist())
    return replace(noise, depths=tuple(float(depths[n]) for n in numbers), depth_factors=factors)


def noise_in(sample: Sample) -> Noise:
    """Return the noise of a stack, on the scale of its sample. It is measured only once."""
    return sample.measured("noise", Noise, _measured)


def _measured(sample: Sample) -> Noise:
    slices, depths = sample(**_SAMPLED), sample.depths(**_SAMPLED)
    if len(slices) == len(depths):  # A single image, which has no neighbour.
        return measure_noise(slices)
    noise = measure_noise(slices[::2], slices[1::2], depths)
    if slices_are_alike(sample(**NEIGHBOURING), noise):
        return noise
    # Serial sections differ in their fine texture too, which would then count as noise.
    return measure_noise(slices[::2], depths=depths)


def _without_long_stripes(images: Tensor) -> Tensor:
    """Subtract stripes that span whole rows or columns, if they cause most of the gradients.

    Within a small block, such stripes look like noise that is smeared along them.
    """
    for along, across in (1, 2), (2, 1):
        lines = images.mean(along, keepdim=True)
        if 2 * lines.diff(dim=across).abs().median() > images.diff(dim=across).abs().mean():
            slow = gaussian_filter1d(lines.numpy(), SIDE, across)
            images = images - lines + torch.from_numpy(slow)
    return images


def _as_images(slices: Tensor) -> Tensor:
    return slices.detach().reshape(-1, *slices.shape[-2:]).cpu().float()
