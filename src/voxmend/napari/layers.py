"""Converting voxmend's volumes to napari's layers."""

from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np

from voxmend import Volume

LayerData = tuple[Any, dict[str, Any], str]

_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")
_CHUNK_SIDE, _MEASURED_SIDE = 8192, 1024
_LOOKS = ("colormap", "gamma", "blending", "contrast_limits", "rgb")
_PLACE = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def layers_of(volume: Volume, name: str) -> list[LayerData]:
    """Return one layer for each channel. A file's values are read only when they are shown."""
    data, sizes = _lazy(volume), volume.sizes
    is_rgb = sizes.get("S") in (3, 4) and volume.dtype == np.uint8
    split = [a for a in volume.axes if a == "C" or (a == "S" and not is_rgb)]
    axes = [a for a in volume.axes if a not in (*"ZYXS", *split) and sizes[a] > 1]
    axes += [a for a in "ZYX" if a in sizes and (a != "Z" or sizes[a] > 1)]
    order = [*split, *axes, *["S"] * is_rgb]
    idle = [a for a in volume.axes if a not in order]
    data = data.transpose([volume.axes.index(a) for a in (*idle, *order)])[(0,) * len(idle)]
    channels = list(np.ndindex(*data.shape[: len(split)]))
    layers = []
    for number, channel in enumerate(channels):
        options = {"name": name, "rgb": is_rgb, **_placed(volume, axes)}
        if len(channels) > 1:
            names = volume.channel_names if len(volume.channel_names) == len(channels) else ()
            options["name"] = f"{name} {names[number] if names and names[number] else number}"
            options |= {"blending": "additive", "colormap": _COLOURS[number % len(_COLOURS)]}
        elif volume.white_is_zero:
            options["colormap"] = "gray_r"
        if not is_rgb:
            options["contrast_limits"] = _contrast(data[channel])
        layers.append((data[channel], options, "image"))
    return layers


def _lazy(volume: Volume) -> Any:
    if isinstance(volume.array, np.ndarray):
        return volume.array
    chunks = [_CHUNK_SIDE if axis in "YXS" else 1 for axis in volume.axes]
    meta = np.empty((0,) * len(chunks), volume.dtype)
    # A lock is needed, because the viewer and a restoration read through the same file handle.
    return da.from_array(volume.array, chunks, name=False, lock=True, fancy=False, meta=meta)


def _placed(volume: Volume, axes: Sequence[str]) -> dict[str, Any]:
    """Return a layer's axis labels, scale, origin and units. An unknown spacing is taken from X."""
    sizes = {axis: volume.voxel_size.get(axis, volume.voxel_size.get("X", 1)) for axis in "ZYX"}
    units = dict.fromkeys("ZYX", volume.unit if volume.voxel_size else "pixel")
    if volume.time_step:
        sizes["T"], units["T"] = volume.time_step, "s"
    return {
        "axis_labels": list(axes),
        "scale": [sizes.get(axis, 1) for axis in axes],
        "translate": [volume.origin.get(axis, 0) if volume.voxel_size else 0 for axis in axes],
        "units": [units.get(axis, "pixel") for axis in axes],
    }


def _contrast(data: Any) -> list[float]:
    """Return contrast limits from the centre of the middle slice. napari would read far more."""
    centre = [
        slice(start := max(0, n - _MEASURED_SIDE) // 2, start + _MEASURED_SIDE)
        for n in data.shape[-2:]
    ]
    values = np.asarray(data[*(size // 2 for size in data.shape[:-2]), *centre], float)
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = np.percentile(values, (0.1, 99.9))
    return [low, high if high > low else max(values.max(), low + 1)]


def axes_of(layer: Any) -> str:
    """Return a layer's axes from its labels, or else as the last letters of RCTZYX."""
    labels = [label.upper() for label in layer.axis_labels]
    is_named = all(len(label) == 1 and label.isalpha() for label in labels)
    return ("".join(labels) if is_named else "RCTZYX"[-layer.ndim :]) + "S" * layer.rgb


def options_of(layer: Any) -> dict[str, Any]:
    return {name: getattr(layer, name) for name in (*_LOOKS, *_PLACE)}


def result_layers(before: Any, after: Any, options: dict[str, Any], name: str) -> list[LayerData]:
    """Return a layer with the result, and a hidden layer with what was removed.

    The second layer has a contrast range of the same width, centred on zero.
    """
    low, high = options.get("contrast_limits", (0, 255))
    first, second = (_by_slice(each, options["rgb"]) for each in (before, after))
    removed = (first.astype(np.result_type(first.dtype, np.float32)) - second).astype(np.float32)
    looks = {"colormap": "gray", "gamma": 1, "blending": "translucent", "visible": False}
    looks |= {"contrast_limits": [(low - high) / 2, (high - low) / 2], "rgb": False}
    removed = removed.mean(-1) if options["rgb"] else removed
    return [
        (after, options | {"name": f"{name} restored"}, "image"),
        (removed, options | looks | {"name": f"{name} removed"}, "image"),
    ]


def _by_slice(values: Any, is_rgb: bool) -> Any:
    if isinstance(values, da.Array):
        return values
    whole = 2 + is_rgb
    chunks = (1,) * (len(values.shape) - whole) + (-1,) * whole
    meta = np.empty((0,) * len(chunks), values.dtype)
    return da.from_array(_Uncopied(values), chunks, name=False, fancy=False, meta=meta)


class _Uncopied:
    """Wraps a NumPy array so that Dask does not copy it."""

    def __init__(self, values: Any) -> None:
        self.values, self.shape, self.dtype = values, values.shape, values.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.asarray(self.values[key])
