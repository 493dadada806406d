"""Making an output as private as its input."""

import itertools
import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from voxmend.messages import warn

_FILES_OF_A_STORE = 8


def restrict(output: Path, inputs: Iterable[Path], *, deep: bool = False) -> None:
    """Remove the group's and others' access to an output, unless they may read the inputs.

    Args:
        output: A file or a folder that exists.
        inputs: The files and stores that it is made from. Their parent folders count too, except
            those that also hold the output.
        deep: Treat everything inside an output folder in the same way.
    """
    if os.name != "posix":  # On Windows, an output inherits its folder's access list.
        return
    group, denied = output.stat().st_gid, 0
    for state, needed in _needed_permissions(inputs, output):
        to_group, to_others = ((state.st_mode >> shift) & needed == needed for shift in (3, 0))
        # If the output's group differs from the input's, any reader of the output may count as the
        # input's group or as its others, so both must have access.
        if not (to_group and (to_others or state.st_gid == group)):
            denied |= stat.S_IRWXG
        if not (to_others and (to_group or state.st_gid == group)):
            denied |= stat.S_IRWXO
    if not denied:
        return
    try:
        for path in itertools.chain([output], output.rglob("*") if deep else ()):
            path.chmod(stat.S_IMODE(path.stat().st_mode) & ~denied)
    except OSError:
        warn("The input is private, but the output's disk does not let voxmend make a file so.")


def _needed_permissions(
    inputs: Iterable[Path], output: Path
) -> Iterator[tuple[os.stat_result, int]]:
    """Yield the `stat` of each input and parent folder, with the permission needed to read it."""
    paths = {path.resolve() for path in set(inputs) if path.exists()}
    for folder in {each for path in paths for each in path.parents} - {*output.resolve().parents}:
        yield folder.stat(), stat.S_IXOTH
    for path in paths:
        yield path.stat(), stat.S_IROTH | (stat.S_IXOTH if path.is_dir() else 0)
        for part in itertools.islice(path.iterdir(), _FILES_OF_A_STORE) if path.is_dir() else ():
            if part.exists():
                yield part.stat(), stat.S_IROTH
