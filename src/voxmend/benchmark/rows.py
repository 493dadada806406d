"""A row of a table, and what it does to an item: restore it, or fetch another tool's result."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch
from omegaconf import DictConfig

from voxmend.benchmark.experiment import Dataset, Method
from voxmend.benchmark.images import image_name
from voxmend.config import locate, method_config, options
from voxmend.data.items import Item
from voxmend.diagnosis.grey_range import measure_range
from voxmend.errors import VoxmendError, dimensions
from voxmend.inference.models.building import build_restorer
from voxmend.inference.models.model_file import load_model, load_weights, read_model_info
from voxmend.inference.restoring import restore_stack
from voxmend.io import open_volume
from voxmend.restorer import Restorer
from voxmend.solvers.denoising.known_noise import KnownNoiseDenoiser


@dataclass(frozen=True)
class Row:
    """One row of an experiment's table, with its settings for one dataset.

    Attributes:
        given: The row's entry in the experiment's file.
        method: The method's config, with the first seed and without tuning.
        overrides: The row's overrides, followed by those that the dataset has for this row.
    """

    given: Method
    dataset: Dataset
    method: DictConfig
    overrides: list[str]

    @property
    def trains(self) -> bool:
        return "recipe" in self.method and not self.method.get("weights")

    @cached_property
    def screens(self) -> bool:
        """Whether voxels outside the specimen stay unchanged, as the dataset or method asks."""
        name = self.given.weights and read_model_info(self.given.weights_path).method
        method = method_config(name) if name and name in options("method") else self.method
        return self.dataset.screen or bool(method.get("screens"))

    @property
    def is_told_noise(self) -> bool:
        """Whether the row gets the true σ of the noise: its method needs one, and none is set."""
        given, restorer = self.given, self.method.restorer
        said = [*given.settings, *given.tune, *self.overrides]
        is_open = "sigma" in restorer and restorer.sigma is None and "sigma" not in str(said)
        if not is_open or given.settings.get("stabilise", restorer.get("stabilise")):
            return False
        kind = locate(restorer._target_)
        return isinstance(kind, type) and issubclass(kind, KnownNoiseDenoiser)

    def restorer(self, config: Any = None, model: Path | None = None) -> Restorer:
        """Build the row's Restorer from its model file, or else from `config` and `model`."""
        given = self.given
        if given.weights:
            restorer = load_model(given.weights_path, settings=given.settings, trust=given.trust)
        else:
            restorer = with_weights(config, model, given.settings)
        is_stated = any(
            "mask" in each.get("pipeline", {}) for each in (config or {}, given.settings)
        )
        if not (is_stated or self.screens):
            restorer.use(replace(restorer.pipeline, mask=False))
        return restorer


def with_weights(config: Any, model: Path | None, settings: Any) -> Restorer:
    restorer = build_restorer(config, settings)
    if model:
        load_weights(restorer, model)
    return restorer


@dataclass(frozen=True)
class Restoring:
    """A callable that restores a test item, and returns a result that can be scored.

    Attributes:
        is_told_noise: The Restorer is given the true strength of each item's noise.
    """

    restorer: Restorer
    device: torch.device
    is_told_noise: bool = False

    def __call__(self, item: Item) -> np.ndarray:
        restorer = self.restorer
        if self.is_told_noise and isinstance(restorer, KnownNoiseDenoiser):
            restorer = copy.copy(restorer)
            span = measure_range(item.damaged, restorer.scaling).span
            restorer.sigma = 255 * item.sigma / span or None
        return item.comparable(restore_stack(item.damaged, restorer, self.device))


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
