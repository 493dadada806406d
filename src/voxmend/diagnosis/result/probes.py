"""Probes: faint objects that are added to a copy of an image, to see how much of each survives."""

import math
from dataclasses import dataclass

import numpy as np
import torch

from voxmend.diagnosis.noise.level import grain_level

SMALLEST_SIDE = 64
_SPOT_SIGMA, _FIBRE_SIGMA, _FIBRE_LENGTH, _CELL_RADIUS = 1.5, 1.2, 100, 4
_OVER_NOISE, _LEAST_SHARE = 2, 0.2
"""A probe's peak is twice the noise, and at least this fraction of the image's deviation."""
_APART, _MOST_IN_A_ROW = 28, 6


@dataclass(frozen=True)
class Probes:
    """The probes, as (Y, X) images in grey values that are to be added. They do not overlap."""

    spots: np.ndarray
    fibre: np.ndarray
    transients: np.ndarray

    @classmethod
    def fitting(cls, image: np.ndarray, angle: float) -> "Probes":
        """Return probes for a (Y, X) image, with the fibre at `angle` degrees from vertical."""
        spread = float(image.std()) or 1.0
        noise = spread * float(grain_level(torch.from_numpy((image - image.mean()) / spread)))
        peak = max(_OVER_NOISE * noise, _LEAST_SHARE * spread)
        y, x = np.meshgrid(
            *(np.arange(n) - n // 2 for n in image.shape), indexing="ij", sparse=True
        )
        cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        length = min(_FIBRE_LENGTH, min(image.shape) / 2)
        ends = (length / 2 - abs(y * cos + x * sin)).clip(0, 1)
        fibre = max(peak, spread) * ends * _bell((x * cos - y * sin) ** 2, _FIBRE_SIGMA)
        spots, transients = np.zeros((2, *image.shape))
        places = [
            (row, column)
            for row in _evenly(image.shape[0])
            for column in _evenly(image.shape[1])
            if abs(column * cos - row * sin) > _APART / 2 or math.hypot(row, column) > length
        ]
        for number, (row, column) in enumerate(places):
            squared = (y - row) ** 2 + (x - column) ** 2
            if number % 3 == 1:
                transients += peak * (squared <= _CELL_RADIUS**2)
            else:
                spots += peak * _bell(squared, _SPOT_SIGMA)
        return cls(spots, fibre, transients)


def survival(probe: np.ndarray, response: np.ndarray) -> float | None:
    """Return the fraction of a probe's intensity that `response` keeps, or None if it has none."""
    place = probe > 0.1 * probe.max()
    return float(response[place].sum() / probe[place].sum()) if place.any() else None


def _bell(squared: np.ndarray, sigma: float) -> np.ndarray:
    return np.asarray(np.exp(-squared.clip(max=100 * sigma**2) / (2 * sigma**2)))


def _evenly(side: int) -> list[int]:
    count = min(_MOST_IN_A_ROW, side // _APART)
    return [round(side * ((number + 0.5) / count - 0.5)) for number in range(count)]
