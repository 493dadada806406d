"""What a row does to a test item: restore it, or fetch another tool's result for it."""

import copy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from voxmend.benchmark.images import image_name
from voxmend.data.items import Item
from voxmend.errors import VoxmendError, dimensions
from voxmend.inference.stacks import StackRestorer
from voxmend.intensity.ranges import measure
from voxmend.io import open_volume
from voxmend.solvers.denoising.known_noise import KnownNoiseDenoiser


@dataclass(frozen=True)
class Restoring:
    """Restores each item.

    Attributes:
        is_told_noise: The Restorer is given the true strength of each item's noise.
    """

    process: StackRestorer
    is_told_noise: bool = False

    def __call__(self, item: Item) -> np.ndarray:
        process = self.process
        if self.is_told_noise and isinstance(process.restorer, KnownNoiseDenoiser):
            told = copy.copy(process.restorer)
            told.sigma = 255 * item.sigma / measure(item.damaged, told.scaling).span or None
            process = replace(process, restorer=told)
        return item.comparable(np.stack(list(process(item.damaged))))


@dataclass(frozen=True)
class Fetching:
    """Reads each test item's result from `folder/ITEM.tif`."""

    folder: Path
    items: list[Item]

    def path_of(self, item: Item) -> Path:
        if not any(item is each for each in self.items):
            raise VoxmendError(
                "Another tool's results exist only for the test items, and an analysis asks for "
                "more. Give that analysis a fixed threshold, or set it to null."
            )
        if not (path := self.folder / image_name(item.name)).is_file():
            raise VoxmendError(
                f"There is no result at {path}. With save_images: true, the inputs for the tool "
                "are written to the run's images folder."
            )
        return path

    def __call__(self, item: Item) -> np.ndarray:
        result = open_volume(path := self.path_of(item)).array[...]
        shapes = [each.shape for each in (item.damaged, item.truth)]
        fitting = [shape for shape in shapes if _squeezed(shape) == _squeezed(result.shape)]
        if not fitting:
            raise VoxmendError(
                f"{path} is {dimensions(result.shape)}, but its item is {dimensions(shapes[0])}."
            )
        if not np.isfinite(result).all():
            raise VoxmendError(f"{path} holds values that are not finite numbers.")
        return item.comparable(result.reshape(fitting[0]))


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [size for size in shape if size != 1]
