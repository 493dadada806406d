"""Opening a path, whether it names a file, a store or a folder."""

from dataclasses import replace

from voxmend.io.folders import stacks, trees
from voxmend.io.location import Location, PathLike
from voxmend.io.opening import is_store, open_file, without_idle_colours
from voxmend.io.volume import Volume
from voxmend.messages import warn


def open_volume(path: PathLike, axes: str | None = None) -> Volume:
    """Open an image file, a folder of slices or a dataset, without loading its values.

    It reads TIFF, PNG, JPEG, HDF5, Imaris, Zarr, N5, MRC, NumPy, CZI, ND2, LIF, DM3, DM4 and EMD.

    Args:
        path: A file, a folder of slices, or a dataset such as `stack.h5:/volumes/raw`.
        axes: One letter for each axis, such as "ZYX". It replaces the axes that the file states. If
            it is given, the files of a folder are stacked even if their names or their pixel sizes
            suggest separate images.

    Returns:
        A `Volume`. Its values are read when you slice its `array`.

    Example:
        >>> import numpy as np
        >>> import voxmend
        >>> np.save("stack.npy", np.arange(60, dtype=np.uint8).reshape(2, 5, 6))
        >>> volume = voxmend.open_volume("stack.npy", axes="ZYX")
        >>> volume.sizes
        {'Z': 2, 'Y': 5, 'X': 6}
        >>> volume.array[1, 0].tolist()
        [30, 31, 32, 33, 34, 35]
    """
    location = Location.parse(path)
    is_stack = is_folder(location)
    volume = stacks.read(location, forced=bool(axes)) if is_stack else open_file(location)
    return ready(without_idle_colours(volume), axes)


def open_volumes(path: PathLike, stacked: bool = False) -> dict[str, Volume]:
    """Like `open_volume`, but a folder may also hold stacks, separate images, or more folders.

    Args:
        path: A file, a dataset or a folder.
        stacked: Treat slices of one size as a stack, even if their names do not number them.
    """
    location = Location.parse(path)
    if location.inner or not is_folder(location):
        return {location.path.name: open_volume(path)}
    try:
        stack = stacks.read(location, strict=not stacked, forced=stacked)
        return {location.path.name: ready(without_idle_colours(stack))}
    except stacks.NotOneStackError:
        found = trees.survey(location.path, deep=False, previews=False)
        found = (
            found if found.images or found.failures else trees.survey(location.path, previews=False)
        )
        for failure in found.failures:
            raise failure from None
        if not found.images:
            raise
        return {image.name(location.path): ready(image.open()) for image in found.images}


def is_folder(location: Location) -> bool:
    """Return whether a location is a folder of images, and not a file or a store."""
    return location.path.is_dir() and not is_store(location.path)


def ready(volume: Volume, axes: str | None = None) -> Volume:
    """Give a volume's warnings to the user, and apply the axes that the user named.

    Readers do not warn themselves, because every worker process opens the file again.
    """
    for warning in volume.source.warnings:
        warn(warning)
    if not axes:
        return volume
    return replace(volume, axes=axes, source=replace(volume.source, axes_are_guessed=False))
