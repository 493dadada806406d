"""Choosing an output's format, and making sure that writing it loses nothing."""

import errno
import math
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np

from voxmend.atomic import refuse_existing, staged
from voxmend.errors import VoxmendError
from voxmend.io.location import ALONE, Location, PathLike, SeveralImagesError, listed
from voxmend.io.opening import open_file
from voxmend.io.permissions import restrict
from voxmend.io.storage import Storage
from voxmend.io.volume import Volume
from voxmend.messages import tell


class _Writer(NamedTuple):
    """A module of `voxmend.io.formats` and its two functions. It is imported on first use."""

    module: str
    layout: str = "layout"
    write: str = "write"


_SLICES, _HDF5, _ZARR = _Writer("slices"), _Writer("hdf5.plain"), _Writer("ngff.writing")
_TIFF = _Writer("tiff.writing")
_WRITERS = {
    (".ome.tif", ".ome.tiff"): _Writer("tiff.writing", "ome_layout", "write_ome"),
    (".tif", ".tiff"): _TIFF,
    (".h5", ".hdf5", ".hdf"): _HDF5,
    (".zarr",): _ZARR,
    (".mrc", ".map", ".rec"): _Writer("mrc"),
    (".png",): _Writer("picture"),
}
SUFFIXES = tuple(suffix for suffixes in _WRITERS for suffix in suffixes)


class NoRoomError(VoxmendError):
    """The disk is full, so no other output can be written either."""


class Inputs:
    """The input files and folders, which no output may change. Links to them are recognised."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.real = {path.resolve(): path for path in dict.fromkeys(paths)}
        self.holders = {parent: path for real, path in self.real.items() for parent in real.parents}
        self.inodes = {_inode(real): path for real, path in self.real.items()}

    def changed_by(self, target: Path) -> Path | None:
        """Return an input that is the target, contains it or lies inside it, or None."""
        real = target.resolve()
        found = [self.real.get(each) for each in (real, *real.parents)]
        found += [self.holders.get(real), self.inodes.get(_inode(real))]
        return next(filter(None, found), None)

    def protect_from(self, target: PathLike) -> None:
        if path := self.changed_by(Location.parse(target).path):
            raise VoxmendError(f"Writing {target} would change the input {path}. Write elsewhere.")


def _inode(path: Path) -> object:
    """Return a file's identity, which is equal for hard links and for names that differ by case.

    Some file systems give every file the inode 0. The path is returned in that case.
    """
    state = path.stat() if path.exists() else None
    return (state.st_dev, state.st_ino) if state and state.st_ino else path


def write_volume(
    path: PathLike,
    volume: Volume,
    *,
    overwrite: bool = False,
    compress: bool = False,
    ome_zarr_version: str = "0.4",
) -> None:
    """Write a volume and its metadata to a file, without loading all of it into memory.

    Args:
        path: Where to write. The suffix names the format: `.tif`, `.ome.tif`, `.h5`, `.zarr`,
            `.mrc` or `.png`. No suffix means a folder of slices. Nothing appears at this path until
            the output is complete.
        volume: The image to write.
        overwrite: Replace the output if it exists.
        compress: Compress TIFF or HDF5 output without loss. Zarr and PNG are always compressed.
        ome_zarr_version: The version of a Zarr output: "0.4", or "0.5", which uses shards.

    Example:
        >>> import numpy as np
        >>> import voxmend
        >>> values = np.zeros((3, 16, 16), np.uint8)
        >>> volume = voxmend.Volume(values, "ZYX", {"Z": 40, "Y": 4, "X": 4}, "nm")
        >>> voxmend.write_volume("stack.ome.tif", volume)
        >>> voxmend.open_volume("stack.ome.tif").voxel_size_in("nm")
        {'Z': 40.0, 'Y': 4.0, 'X': 4.0}
    """
    storage = Storage(compress, ome_zarr_version)
    # A volume may be saved over its only source file, but not over one of several source files.
    is_part = len(volume.source.files) > 1 and Location.parse(path).path.is_file()
    check_target(path, overwrite=overwrite, inputs=Inputs(volume.source.files if is_part else ()))
    write_frames(path, volume, volume.frames(layout(path, volume, storage)), storage, overwrite)


def layout(path: PathLike, volume: Volume, storage: Storage) -> str:
    """Return the order of the axes in the output. Refuse a volume that it cannot hold."""
    location, writer = Location.parse(path), _writer(path)
    if writer != _ZARR and not storage.compress:
        _require_space(location, volume)
    function = resolve_name(f"voxmend.io.formats.{writer.module}:{writer.layout}")
    return function(location, volume, storage)


def write_frames(
    path: PathLike, volume: Volume, frames: Iterable[np.ndarray], storage: Storage, overwrite: bool
) -> None:
    """Write the metadata of `volume` with the values of `frames`, in the order of `layout`."""
    location, writer = Location.parse(path), _writer(path)
    if writer != _ZARR and (labels := volume.source.metadata.get("labels")):
        tell(
            f"The label images ({listed(labels)}) stay in the input. A .zarr output holds them too."
        )
    # Resolve the path, so that a symbolic link is not replaced and keeps pointing at the output.
    with (
        explaining_a_full_disk(path),
        staged(location.path.resolve(), overwrite=overwrite) as draft,
    ):
        write = resolve_name(f"voxmend.io.formats.{writer.module}:{writer.write}")
        restrict(draft.parent, volume.source.files)
        write(draft, location, volume, frames, storage)
        restrict(draft, volume.source.files, deep=True)


@contextmanager
def explaining_a_full_disk(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # tifffile writes through NumPy, which reports a short write without its cause.
        is_short = re.fullmatch(r"\d+ requested and \d+ written", str(error))
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and not is_short:
            raise
        raise NoRoomError(
            f"There is no room to write {path}: its disk is full, or a quota is reached."
        ) from error


def check_target(path: PathLike, *, overwrite: bool, inputs: Inputs | None = None) -> None:
    """Refuse an output that cannot be written, or whose writing would destroy something."""
    location, writer = Location.parse(path), _writer(path)
    target = location.path
    if inputs:
        inputs.protect_from(path)
    if writer not in (_HDF5, _ZARR):
        location.refuse_inner()
    if not overwrite:
        refuse_existing(target)
    is_folder = writer in (_SLICES, _ZARR)
    if target.exists() and target.is_dir() != is_folder:
        found, wanted = ("file", "folder") if is_folder else ("folder", "file")
        raise VoxmendError(f"{target} is a {found}, and the output is a {wanted}. Write elsewhere.")
    if target.is_file() and writer.module == _TIFF.module:
        location.refuse_to_lose([f"image {name}" for name in _image_names(location)[1:]])


def _image_names(location: Location) -> Sequence[str]:
    """Return the names of a file's images if it holds several, and otherwise nothing."""
    try:
        open_file(Location(location.path, ALONE))
    except VoxmendError as error:
        return error.names if isinstance(error, SeveralImagesError) else ()
    return ()


def names_a_folder(path: PathLike) -> bool:
    return _writer(path) == _SLICES


def _writer(path: PathLike) -> _Writer:
    target = Location.parse(path).path
    for suffixes, writer in _WRITERS.items():
        if target.name.lower().endswith(suffixes):
            return writer
    if not target.suffix or target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        return _SLICES
    raise VoxmendError(
        f"voxmend does not write {target.suffix} files. End the name in "
        f"{', '.join(suffixes[0] for suffixes in _WRITERS)}, or in / for a folder of slices."
    )


def _require_space(location: Location, volume: Volume) -> None:
    folder = next(each for each in location.path.resolve().parents if each.exists())
    needed, free = math.prod(volume.shape) * volume.dtype.itemsize, shutil.disk_usage(folder).free
    if needed > free:
        raise VoxmendError(
            f"{location} needs {needed / 1e9:,.1f} GB, but its disk has {free / 1e9:,.1f} GB free."
        )
