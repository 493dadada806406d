"""The widget's jobs: preview, layer and file. They use no widget, so they can run in a thread."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import voxmend
from voxmend import VoxmendError
from voxmend.napari.layers import LayerData, layers_of, options_of, result_layers

PREVIEW_SIDE = 1024
Progress = Callable[[int, int], object]
Job = Callable[[Progress], list[LayerData]]


@dataclass(frozen=True)
class Choice:
    """The chosen method and its settings.

    `method` is a name, or the path of a model file. `edition` is that file's modification time, so
    that a model that was trained again counts as a new choice.
    """

    method: str | Path
    settings: dict[str, Any]
    edition: int = 0


class Previews:
    """Makes previews. It keeps the last layer's measurements, so that the next one is faster."""

    def __init__(self) -> None:
        self.of: tuple[Any, ...] = (None,)
        self.restored: Any = None

    def job(self, viewer: Any, layer: Any, axes: str, choice: Choice) -> Job:
        data, region, options = _full(layer), _visible(viewer, layer), options_of(layer)
        corner = layer.data_to_world([part.start for part in region])
        options |= {"translate": layer.affine.inverse(corner), "blending": "translucent"}

        def run(_: Progress) -> list[LayerData]:
            if self.of[0] is not data or self.of[1:] != (axes, choice):
                self.restored = voxmend.restore_lazily(
                    data, choice.method, axes=axes, **choice.settings
                )
                self.of = data, axes, choice
            return result_layers(
                np.asarray(data[region]), self.restored[region], options, "preview"
            )

        return run


def layer_job(layer: Any, axes: str, choice: Choice) -> Job:
    data, options, name = _full(layer), options_of(layer), layer.name
    needed = (
        math.prod(data.shape) * data.dtype.itemsize * (1 if isinstance(data, np.ndarray) else 2)
    )
    if needed > 0.8 * (free := psutil.virtual_memory().available):
        raise VoxmendError(
            f"This layer needs {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB of memory are "
            "free. Restore it as a file."
        )

    def run(progress: Progress) -> list[LayerData]:
        restored = voxmend.restore(
            data, choice.method, axes=axes, progress=progress, **choice.settings
        )
        return result_layers(data, restored, options, name)

    return run


def file_job(source: str, target: str, overwrite: bool, choice: Choice) -> Job:
    if not (source and target):
        raise VoxmendError("Choose an input and an output.")

    def run(progress: Progress) -> list[LayerData]:
        voxmend.restore_file(
            source, target, choice.method, overwrite=overwrite, progress=progress, **choice.settings
        )
        name = Path(target).name
        try:
            before, after = (
                layers_of(voxmend.open_volume(each), name) for each in (source, target)
            )
        except VoxmendError:  # A tree of folders cannot be opened as one image.
            return []
        if [data.shape for data, *_ in before] != [data.shape for data, *_ in after]:
            return after
        pairs = zip(before, after, strict=True)
        return [
            each
            for (data, options, _), (restored, *_) in pairs
            for each in result_layers(data, restored, options, options["name"])
        ]

    return run


def _full(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def _visible(viewer: Any, layer: Any) -> tuple[slice, ...]:
    """Return the centre of the visible part of the current slice, at full resolution."""
    dims, shape = viewer.dims, _full(layer).shape[: layer.ndim]
    if sorted(dims.displayed) != [dims.ndim - 2, dims.ndim - 1]:
        raise VoxmendError("A preview needs the 2D view of a slice.")
    point = np.rint(layer.world_to_data(dims.point)).astype(int)[:-2].tolist()
    if not all(0 <= at < size for at, size in zip(point, shape, strict=False)):
        raise VoxmendError(f"{layer.name} has no slice here.")
    factors = layer.downsample_factors[layer.data_level] if layer.multiscale else 1
    first, last = ((layer.corner_pixels + [[0], [1]]) * factors).astype(int)[:, -2:]  # noqa: RUF005
    last = np.minimum(last, shape[-2:])
    if (last - first < 2).any():
        raise VoxmendError(f"{layer.name} is not in view.")
    spare = np.maximum(0, last - first - PREVIEW_SIDE)
    sides = map(slice, (first + spare // 2).tolist(), (last - (spare + 1) // 2).tolist())
    return (*(slice(at, at + 1) for at in point), *sides)
