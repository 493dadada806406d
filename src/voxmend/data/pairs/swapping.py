"""Noticing that the clean and the noisy images were given the wrong way round."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from voxmend.data.pairs.likeness import AS_GIVEN, products_by_direction
from voxmend.data.specimen import Specimen
from voxmend.diagnosis.noise.level import grain_level
from voxmend.diagnosis.specimen.screening import screened
from voxmend.errors import VoxmendError

_NOISE_RATIO, _MOST_SPECIMENS = 1.3, 5


class _Levels(NamedTuple):
    """An image's noise and contrast, as standard deviations, and its mean, in grey values."""

    noise: float
    contrast: float
    mean: float

    @property
    def share(self) -> str:
        return f"{self.noise / self.contrast:.0%}"


def refuse_swapped(cleans: Sequence[Specimen], noisies: Sequence[Specimen]) -> None:
    """Refuse clean images that have clearly more noise for their contrast than the noisy ones.

    Haze adds contrast but no noise. So if both sets have about the same grey values, they are
    refused only if the clean images' absolute noise is greater too.
    """
    clean, noisy = _measured(cleans, "clean"), _measured(noisies, "noisy")
    is_one_scale = abs(clean.mean - noisy.mean) < min(clean.contrast, noisy.contrast)
    if is_one_scale and clean.noise <= _NOISE_RATIO * noisy.noise:
        return
    if clean.noise * noisy.contrast > _NOISE_RATIO * noisy.noise * clean.contrast > 0:
        raise VoxmendError(
            f"data.clean is noisier than data.noisy: its noise is {clean.share} of its contrast, "
            f"against {noisy.share}. Are the two swapped? {AS_GIVEN}"
        )


def _measured(specimens: Sequence[Specimen], role: str) -> _Levels:
    """Return the median levels of a few stacks' middle slices, or NaN if all are blank."""
    found = []
    for specimen in specimens[:: math.ceil(len(specimens) / _MOST_SPECIMENS) or 1]:
        if not (stack := screened(specimen.stacks[role], most_tries=16)).is_empty:
            image = next(stack.central_slices(count=1)).astype(float)
            # The median over the directions leaves out the contrast of any stripes.
            powers = products_by_direction(image - image.mean(), image - image.mean())
            contrast = math.sqrt(len(powers) * np.median(powers))
            found.append([float(grain_level(torch.from_numpy(image))), contrast, image.mean()])
    return _Levels(*np.median(found or [[math.nan] * 3], axis=0).tolist())
