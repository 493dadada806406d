"""Opening in napari whatever voxmend reads."""

from collections.abc import Callable
from pathlib import Path

from napari.utils.notifications import show_warning

import voxmend
from voxmend.napari.layers import LayerData, layers_of

_MOST_IMAGES = 24


def reader_for(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]]:
    """Return the reader for any path, so that a failed attempt can tell the user what is wrong."""
    return read


def read(paths: str | list[str]) -> list[LayerData]:
    with voxmend.listening(lambda message: message.is_warning and show_warning(message.text)):
        return [
            each for path in ([paths] if isinstance(paths, str) else paths) for each in _read(path)
        ]


def _read(path: str) -> list[LayerData]:
    """Return the layers of a file. If it holds several images, only the first is visible."""
    name = Path(path).name
    try:
        return layers_of(voxmend.open_volume(path), name)
    except voxmend.VoxmendError as error:
        if not (images := getattr(error, "names", ())):
            raise
    if len(images) > _MOST_IMAGES:
        show_warning(f"{name} holds {len(images)} images. The first {_MOST_IMAGES} are opened.")
    return [
        (data, {**options, "visible": image == images[0]}, kind)
        for image in images[:_MOST_IMAGES]
        for data, options, kind in layers_of(
            voxmend.open_volume(f"{path}:/{image}"), f"{name} {image}"
        )
    ]
