"""Telling whether a restoration that was cut short had the same input and the same method."""

import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from voxmend import __version__
from voxmend.inference.stacks import StackRestorer
from voxmend.io import Volume
from voxmend.io.location import Location, is_clutter


def of_files(source: Location, volume: Volume) -> str:
    """By sizes and times of change, since reading terabytes again would take too long."""
    described = repr((source.inner, volume.shape, volume.axes, volume.dtype))
    return _hashed([described.encode()], *map(_states, dict.fromkeys(volume.source.files)))


def of_an_output(source: Location, axes: str | None, method: str) -> str:
    """Of one file of a batch, and of the fingerprint of its method."""
    described = repr((__version__, source.inner, axes, method))
    return _hashed([described.encode()], _states(source.path))[:16]


def of_method(process: StackRestorer) -> str:
    restorer = process.restorer
    modules = (
        (type(module), [(name, value) for name, value in vars(module).items() if name[0] != "_"])
        for module in restorer.modules()
    )
    described = repr((process.tile, process.intensity_range, *modules))
    weights = (value.cpu().numpy().tobytes() for value in restorer.state_dict().values())
    named = map(_identity, (restorer.pipeline.flat_field, restorer.pipeline.mask))
    # The address in an object's default description differs from one start to the next.
    return _hashed([re.sub(r" at 0x\w+", "", described).encode()], weights, *named)


def _identity(image: Any) -> Iterator[bytes]:
    """That of a setting which may be a file or an array."""
    if isinstance(image, str | os.PathLike):
        yield from _states(Location.parse(image).path)
    elif not isinstance(image, bool):
        yield from (np.asarray(image[index]).tobytes() for index in range(image.shape[0]))


def _states(path: Path) -> Iterator[bytes]:
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file() and not is_clutter(file.name):
            yield repr((file.name, (state := file.stat()).st_size, state.st_mtime_ns)).encode()


def _hashed(*streams: Iterable[bytes]) -> str:
    hashed = hashlib.sha256()
    for part in itertools.chain(*streams):
        hashed.update(part)
    return hashed.hexdigest()
