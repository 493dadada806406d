"""Opening whatever a user points at."""

from dataclasses import replace

from voxmend.io.folders import stacks, trees
from voxmend.io.location import Location, PathLike
from voxmend.io.opening import is_store, open_file, without_idle_colours
from voxmend.io.volume import Volume
from voxmend.messages import warn


def open_volume(path: PathLike, axes: str | None = None) -> Volume:
    """Open a file, a folder of slices or `container:/dataset` without loading its values.

    Args:
        path: See docs/formats.md for what can be read.
        axes: Replaces the file's own names for its axes, e.g. "ZYX". With it, the files of a
            folder are stacked even if their names or their pixel sizes speak against that.
    """
    location = Location.parse(path)
    is_stack = is_folder(location)
    volume = stacks.read(location, forced=bool(axes)) if is_stack else open_file(location)
    return ready(without_idle_colours(volume), axes)


def open_volumes(path: PathLike, stacked: bool = False) -> dict[str, Volume]:
    """Like `open_volume`, but a folder may also hold stacks, separate images, or more folders.

    Args:
        stacked: Slices of one size are a stack even if their names do not number them.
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
    """Whether it is a folder of images, and not a file or a store."""
    return location.path.is_dir() and not is_store(location.path)


def ready(volume: Volume, axes: str | None = None) -> Volume:
    """With its warnings given, which its reader cannot do since every worker opens it anew."""
    for warning in volume.source.warnings:
        warn(warning)
    if not axes:
        return volume
    return replace(volume, axes=axes, source=replace(volume.source, axes_are_guessed=False))
