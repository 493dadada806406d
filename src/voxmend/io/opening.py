"""Opening one file or store with the reader for its format."""

import dataclasses
import math
import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from voxmend.errors import VoxmendError
from voxmend.io.arrays import LazyArray, Region, View, whole
from voxmend.io.headers import require_limits, require_shallow
from voxmend.io.location import ALONE, Location, is_n5, is_zarr
from voxmend.io.volume import Volume
from voxmend.progress import progress_bar

_MRC = (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".ccp4")
# Each reader module with its file signatures and suffixes. The modules are imported on first use,
# so that reading a TIFF does not wait for Zarr or HDF5.
_FORMATS: dict[str, tuple[tuple[bytes, ...], tuple[str, ...]]] = {
    "tiff.reading": (
        (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk"),
    ),
    "picture": ((b"\x89PNG", b"\xff\xd8\xff", b"BM"), (".png", ".jpg", ".jpeg", ".bmp")),
    "hdf5.plain": ((b"\x89HDF",), (".h5", ".hdf5", ".hdf", ".ims", ".emd")),
    "ngff.reading": ((b"PK\3\4",), (".zarr.zip", ".ozx")),
    "npy": ((b"\x93NUMPY",), (".npy",)),
    "vendors.czi": ((b"ZISRAWFILE",), (".czi",)),
    "vendors.nd2": ((b"\xda\xce\xbe\n",), (".nd2",)),
    "vendors.lif": ((), (".lif",)),
    "vendors.digital_micrograph": ((), (".dm3", ".dm4")),
    "mrc": ((), tuple(suffix + packed for suffix in _MRC for packed in ("", ".gz", ".bz2"))),
}
_HDF5_AFTER_A_USER_BLOCK = 512  # The offset of the HDF5 signature in a MATLAB file.
_OF_ONE_IMAGE = ("picture", "npy", "mrc", "vendors.nd2")

SUFFIXES = tuple(suffix for _, suffixes in _FORMATS.values() for suffix in suffixes)


class DamagedError(VoxmendError):
    """A file's contents do not match its format. `path` is the file's path."""

    path = Path()


def is_store(path: Path) -> bool:
    """Return whether a folder is a Zarr or N5 container, and not a folder of images."""
    return is_zarr(path) or is_n5(path)


def open_file(location: Location) -> Volume:
    """Open one file or store. The volume's array can be sent to another process."""
    array = _FileArray(location)
    found = array.volume()
    files = dict.fromkeys(path.absolute() for path in (location.path, *found.source.files))
    volume = dataclasses.replace(found, array=array)
    source = dataclasses.replace(volume.source, files=tuple(files), geometry=volume.geometry)
    height, width = volume.sizes["Y"], volume.sizes["X"]
    require_limits(location, height, width, math.prod(volume.shape) // (height * width))
    return dataclasses.replace(volume, source=source)


class _FileArray(LazyArray):
    """A file's values. Each process opens the file itself, since handles cannot be shared."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self.opened: dict[int, Volume] = {}
        super().__init__(self.volume().shape, self.volume().dtype)
        self.location = Location(location.path.absolute(), location.inner)
        if self.dtype == bool:
            self.dtype = np.dtype(np.uint8)

    def volume(self) -> Volume:
        process = os.getpid()
        if process not in self.opened:
            resources = ExitStack()
            weakref.finalize(self, resources.close)
            with _explaining_failures(self.location):
                self.opened = {process: _read(self.location, resources)}
        return self.opened[process]

    def read(self, region: Region) -> np.ndarray:
        with _explaining_failures(self.location):
            return self.volume().array[region]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "opened": {}}


def _read(location: Location, resources: ExitStack) -> Volume:
    if not location.path.exists():
        hint = " For many slices, give their folder." if "*" in location.path.name else ""
        raise VoxmendError(f"{location.path} does not exist.{hint}")
    name = _format_of(location.path)
    if location.inner == ALONE and name != "tiff.reading":
        location = Location(location.path)
    if name in _OF_ONE_IMAGE:
        location.refuse_inner()
    volume = import_module(f"voxmend.io.formats.{name}").read(location, resources)
    require_shallow([volume.source.metadata, *volume.history])
    return volume


def _format_of(path: Path) -> str:
    if path.is_dir():
        return "ngff.reading" if is_zarr(path) else "n5.reading"
    with path.open("rb") as file:
        start, name = file.read(_HDF5_AFTER_A_USER_BLOCK + 8), path.name.lower()
    if not start:
        raise VoxmendError(f"{path} is empty (0 bytes).")
    named = next((each for each, (_, ends) in _FORMATS.items() if name.endswith(ends)), None)
    signed = next(
        (each for each, (starts, _) in _FORMATS.items() if start.startswith(starts)), None
    )
    if start[_HDF5_AFTER_A_USER_BLOCK:].startswith(b"\x89HDF"):
        signed = signed or "hdf5.plain"
    if named and not (_FORMATS[named][0] and signed):
        if named in ("tiff.reading", "picture", "vendors.czi"):
            raise ValueError(f"it does not begin as a {path.suffix} file does")
        return named
    if name.endswith(".xml"):
        return "bigdataviewer.reading"
    if signed:
        return signed
    raise VoxmendError(
        f"{path} is in a format that voxmend does not read. It reads TIFF, PNG, JPEG, HDF5, "
        "Imaris, Zarr, N5, MRC, NumPy, CZI, ND2, LIF, DM3, DM4, EMD and folders of these; Fiji "
        "can save most others as OME-TIFF."
    )


@contextmanager
def _explaining_failures(location: Location) -> Iterator[None]:
    name = location.path if location.inner == ALONE else location
    try:
        yield
    except VoxmendError as error:
        if location.path.name not in str(error):
            error.args = (f"{name}: {error}",)
        raise
    except (MemoryError, PermissionError):
        raise
    except BlockingIOError as error:
        raise VoxmendError(f"{name} is locked. Close it in the other program.") from error
    except (NotImplementedError, ImportError) as error:
        raise VoxmendError(f"{name} uses something that cannot be read here: {error}") from error
    except Exception as error:  # Each decoder raises different errors for bad data.
        cause = _cause(error)
        damage = DamagedError(f"{name} is damaged or incomplete: {cause}. Copy or export it again.")
        damage.path = location.path.absolute()
        raise damage from error


def _cause(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "its metadata is nested too deeply"
    if isinstance(error, KeyError):
        return f"its metadata lacks {error}"
    return str(error).strip().rstrip(".")


def without_idle_colours(volume: Volume) -> Volume:
    """Drop the colour axis of a grey image that was saved as RGB, RGBA or grey with alpha."""
    colours = volume.shape[-1]
    if not volume.axes.endswith("YXS") or colours > 4:
        return volume
    frames = list(np.ndindex(volume.shape[:-3]))
    for index in progress_bar("Looking for colour", frames, unit="slice", leave=False):
        frame = volume.array[index]
        if colours in (2, 4):
            frame, alpha = frame[..., :-1], frame[..., -1]
            if (alpha != (1 if volume.dtype.kind == "f" else np.iinfo(volume.dtype).max)).any():
                return volume
        if (frame != frame[..., :1]).any():
            return volume
    return first_colour(volume)


def first_colour(volume: Volume) -> Volume:
    region = (*whole(volume.shape[:-1]), slice(0, 1))
    grey = View(volume.array, region, range(len(volume.shape) - 1))
    return dataclasses.replace(volume, array=grey, axes=volume.axes[:-1])
