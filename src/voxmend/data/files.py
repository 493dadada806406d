"""A user's own files as a dataset."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import torch

from voxmend.data.specimen import Specimen, Splits
from voxmend.data.splitting import split_spatially
from voxmend.errors import VoxmendError
from voxmend.intensity.noise_level import grain_level
from voxmend.intensity.samples import central_slices, sample_of
from voxmend.io import open_volumes
from voxmend.io.arrays import Mapped
from voxmend.io.location import PathLike

log = logging.getLogger(__name__)

Paths = PathLike | Sequence[PathLike] | None

_SUSPICIOUS = 1.3


def files(
    clean: Paths = None,
    noisy: Paths = None,
    labels: Paths = None,
    paired: bool = False,
    match_grey: bool = False,
    axes: str | None = None,
    split: Sequence[float] = (0.8, 0.1, 0.1),
) -> Splits:
    """Each path is a file, a folder or a list of them. Channels and times are separate specimens.

    Args:
        labels: Segment IDs of the clean images.
        paired: The clean and the noisy images are registered and in the same order.
        match_grey: Fit a gain and an offset that bring each clean image to its pair's grey scale.
        axes: Replaces the files' own names for their axes.
        split: The shares for training, validation and testing.
    """
    if clean is None and noisy is None:
        raise VoxmendError("data=files needs data.clean=PATH, data.noisy=PATH or both.")
    if len(split) != 3:
        raise VoxmendError("data.split is three shares: training, validation and testing.")
    cleans, noisies = specimens_in(clean, "clean", axes), specimens_in(noisy, "noisy", axes)
    if cleans and noisies and _graininess(cleans[0]) > _SUSPICIOUS * _graininess(noisies[0]) > 0:
        log.warning("data.clean looks noisier than data.noisy. Are the two swapped?")
    if labels is not None:
        cleans = joined(cleans, specimens_in(labels, "labels", axes))
    if paired:
        pairs = [_on_one_grey_scale(pair, match_grey) for pair in joined(cleans, noisies)]
        return Splits(*split_spatially(pairs, split))
    both = zip(split_spatially(cleans, split), split_spatially(noisies, split), strict=True)
    return Splits(*(first + second for first, second in both))


def specimens_in(paths: Paths, role: str, axes: str | None = None) -> list[Specimen]:
    listed = [] if paths is None else paths if isinstance(paths, list | tuple) else [paths]
    specimens = []
    for number, path in enumerate(listed, start=1):
        # Hydra reads a folder named 2024 as a number, and two folders may hold the same names.
        for name, volume in open_volumes(str(path)).items():
            origin = name if len(listed) == 1 else f"{number}:{name}"
            volume = replace(volume, axes=axes) if axes else volume
            for position in volume.positions():
                place = "".join(f" {axis}{index}" for axis, index in position.items())
                stack: dict[str, Any] = {role: volume.stack(**position)}
                specimens.append(Specimen(origin + place, origin=origin, **stack))
    return specimens


def joined(specimens: Sequence[Specimen], others: Sequence[Specimen]) -> list[Specimen]:
    """Each specimen with the stacks of its counterpart added."""
    if len(specimens) != len(others):
        raise VoxmendError(
            f"Cannot pair {len(specimens)} clean stacks with {len(others)} others. Pairs and "
            "labels need one stack for each clean one, in the same order."
        )
    return [
        replace(first, **cast(dict[str, Any], second.stacks))
        for first, second in zip(specimens, others, strict=True)
    ]


def _graininess(specimen: Specimen) -> float:
    """The noise's share of the contrast, which is the same on any grey scale."""
    (stack,) = specimen.stacks.values()
    image = torch.from_numpy(next(central_slices(stack, count=1)).astype(np.float32))
    return float(grain_level(image) / image.std(correction=0))


def _on_one_grey_scale(pair: Specimen, match_grey: bool) -> Specimen:
    clean, noisy = sample_of(pair.stacks["clean"]), sample_of(pair.stacks["noisy"])
    if match_grey:
        # The noise is all in the dependent variable, so the fit is unbiased.
        gain, offset = np.polyfit(clean.astype(float), noisy.astype(float), 1).tolist()
        scaled = Mapped(pair.stacks["clean"], partial(_affine, gain, offset), np.float32)
        return replace(pair, clean=scaled)
    spreads = clean.std(dtype=float), noisy.std(dtype=float)
    if abs(clean.mean(dtype=float) - noisy.mean(dtype=float)) > 10 * min(spreads) > 0:
        raise VoxmendError(
            f"{pair.name} has a mean of {clean.mean():.4g} and its noisy pair {noisy.mean():.4g}, "
            "so they are on different grey scales. Add data.match_grey=true."
        )
    return pair


def _affine(gain: float, offset: float, values: np.ndarray) -> np.ndarray:
    return gain * values + offset
