"""Folders with one image file per slice."""

import dataclasses
import itertools
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np
from natsort import natsorted, ns

from voxmend.errors import VoxmendError, dimensions
from voxmend.io.arrays import Array, Stacked
from voxmend.io.formats.tiff_writing import write_pages
from voxmend.io.frames import Frames
from voxmend.io.location import Location
from voxmend.io.volume import Volume
from voxmend.progress import progress_bar

SUFFIXES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp")
_CLUTTER = ("thumbs.db", "desktop.ini", ".ds_store")
_MOST_OPEN_FILES = 64


class NotOneStackError(VoxmendError):
    """The folder's files are images, but not the slices of one stack."""


def image_files(folder: Path, suffixes: tuple[str, ...] = SUFFIXES) -> list[Path]:
    """In natural order, so that 2.tif comes before 10.tif."""
    found = [path for path in folder.iterdir() if path.suffix.lower() in suffixes]
    visible = [path for path in found if not path.name.startswith(".")]
    return natsorted(sorted(visible), key=lambda path: path.stem, alg=ns.IGNORECASE)


def read(folder: Path, open_file: Callable[[Location], Volume]) -> Volume:
    files = image_files(folder)
    if not files:
        names = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
        advice = f" Name one of its files: {', '.join(names[:8])}." if names else " It is empty."
        raise NotOneStackError(f"{folder} holds no TIFF, PNG or JPEG slices.{advice}")

    @lru_cache(maxsize=_MOST_OPEN_FILES)
    def open_slice(z: int) -> Volume:
        return open_file(Location(files[z]))

    first = open_slice(0)
    for z in progress_bar(f"Checking {folder.name}", range(len(files)), unit="file"):
        _check_slice(files[z], open_slice(z), files[0], first)

    def pixels(z: int) -> Array:
        return open_slice(z).array

    return dataclasses.replace(
        first,
        array=Stacked([len(files)], pixels),
        axes="Z" + first.axes,
        slice_names=tuple(path.stem for path in files),
    )


def _check_slice(path: Path, image: Volume, first_path: Path, first: Volume) -> None:
    if "Z" in image.axes:
        raise NotOneStackError(
            f"{path} is a stack itself, not a slice. Name that file instead of its folder."
        )
    if (image.shape, image.dtype) != (first.shape, first.dtype):
        raise NotOneStackError(
            f"{path} is {dimensions(image.shape)} {image.dtype}, but {first_path.name} is "
            f"{dimensions(first.shape)} {first.dtype}. The slices of a stack must be alike: "
            "move the odd one out of the folder."
        )


def write(draft: Path, location: Location, frames: Frames) -> None:
    volume = frames.volume
    axes = volume.axes.replace("Z", "")
    shape = [volume.sizes[axis] for axis in axes]
    one_slice = dataclasses.replace(
        volume, array=np.broadcast_to(np.zeros((), volume.dtype), shape), axes=axes
    )
    pages_per_slice = int(np.prod(shape[: axes.index("Y")]))
    pages = (page for _, page in frames.in_order("Z" * ("Z" in volume.axes) + axes))
    names = [f"{stem}.tif" for stem in _stems(volume)]
    if location.path.is_dir():
        present = (path.name for path in location.path.iterdir())
        location.refuse_to_lose({name for name in present if not _is_clutter(name)} - set(names))
    draft.mkdir()
    for name in names:
        write_pages(draft / name, one_slice, itertools.islice(pages, pages_per_slice))


def _is_clutter(name: str) -> bool:
    return name.lower() in _CLUTTER or name.startswith("._")


def _stems(volume: Volume) -> list[str]:
    depth = volume.sizes.get("Z", 1)
    if len({name.lower() for name in volume.slice_names}) == len(volume.slice_names) == depth:
        return list(volume.slice_names)
    return [f"{z:0{max(4, len(str(depth)))}d}" for z in range(depth)]
