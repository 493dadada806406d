"""NumPy's .npy files. Those of Python objects are refused, since loading one can run code."""

from contextlib import ExitStack

from numpy.lib import format as npy

from voxmend.errors import VoxmendError
from voxmend.io.arrays import Array, Raw, Transposed, require_bytes
from voxmend.io.axes import likely_axes
from voxmend.io.headers import unknown_version
from voxmend.io.location import Location
from voxmend.io.volume import Source, Volume


def read(location: Location, resources: ExitStack) -> Volume:
    with location.path.open("rb") as file:
        major, minor = npy.read_magic(file)
        if major not in (1, 2, 3) or minor:
            raise unknown_version("NumPy's format", f"{major}.{minor}", "1.0, 2.0 and 3.0")
        length = int.from_bytes(file.peek(4)[: 2 if major == 1 else 4], "little")
        require_bytes(location.path, file.tell() + length)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, is_fortran, dtype = read_header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise VoxmendError(
            f"{location} is stored with pickle, which can run code. Save it without."
        )
    array: Array = Raw(location.path, offset, shape[::-1] if is_fortran else shape, dtype)
    if is_fortran:
        array = Transposed(array, range(len(shape))[::-1])
    axes = likely_axes(shape) if 2 <= len(shape) <= 5 else ""
    return Volume(array, axes, source=Source(axes_are_guessed=True))
