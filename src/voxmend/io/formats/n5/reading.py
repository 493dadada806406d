"""Finding an N5 dataset, and what Fiji, n5-viewer, Paintera and COSEM say about it."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from voxmend.errors import VoxmendError
from voxmend.io.attributes import OF_IMAGEJ, volume_from_attributes
from voxmend.io.formats.bigdataviewer import in_n5
from voxmend.io.formats.bigdataviewer.header import Header
from voxmend.io.formats.n5.blocks import Blocks, attributes_at
from voxmend.io.formats.ngff.multiscales import level_volume
from voxmend.io.location import Location
from voxmend.io.volume import Volume

_PER_AXIS = ("axes", "resolution", "offset", "units")


def read(location: Location, resources: ExitStack) -> Volume:
    path = location.path / location.inner
    if "dimensions" not in attributes_at(path):
        is_group = path.is_dir()
        names = [
            each.relative_to(location.path).as_posix()
            for each in _images(path if is_group else location.path)
        ]
        path = location.path / (Location(location.path) if is_group else location).choose(
            "images", names
        )
    path = path.absolute()
    own, group = attributes_at(path), attributes_at(path.parent)
    if own.get("isLabelMultiset"):
        raise VoxmendError(f"{location} holds Paintera's label multisets, and no image.")
    if in_n5.is_view(path) and len(own["dimensions"]) == 3:
        return in_n5.read_view(path, Header.beside(path.parents[2]))
    array = Blocks(path)
    if "transform" not in own and (volume := level_volume(array, {}, group, path.name, is_n5=True)):
        return volume
    of_imagej = {name: own[name] for name in OF_IMAGEJ if name in own}
    return volume_from_attributes(array, of_imagej or _in_stored_order(own, group))


def _images(path: Path) -> Iterator[Path]:
    """Yield the path of each image. For a pyramid, yield only the full resolution."""
    if "dimensions" in (attributes := attributes_at(path)):
        yield from [path] * (len(attributes["dimensions"]) > 1)
    elif "dimensions" in attributes_at(path / "s0"):
        yield path / "s0"
    else:
        for child in sorted(filter(Path.is_dir, path.iterdir())):
            yield from _images(child)


def _in_stored_order(own: dict[str, Any], group: dict[str, Any]) -> dict[str, Any]:
    """Return the axes, voxel size and origin with X last, under the attribute names of HDF5."""
    if transform := own.get("transform"):  # COSEM's style, the only one that lists X last.
        names = {"axes": "axes", "scale": "resolution", "translate": "offset", "units": "units"}
        return {name: transform[key] for key, name in names.items() if key in transform}
    stated = {key: value for key, value in (group | own).items() if key in _PER_AXIS}
    if pixel := own.get("pixelResolution") or group.get("pixelResolution"):
        pixel = pixel if isinstance(pixel, dict) else {"dimensions": pixel, "unit": "um"}
        stated |= {"resolution": pixel["dimensions"], "units": [pixel.get("unit")]}
    # The group's resolution is that of the finest level.
    if "resolution" in stated and "resolution" not in own:
        stated["resolution"] = np.multiply(
            stated["resolution"], own.get("downsamplingFactors", 1)
        ).tolist()
    return {key: value[::-1] if isinstance(value, list) else value for key, value in stated.items()}
