"""A user's own files as a dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, cast

from voxmend.data.pairs.matching import Found, partners
from voxmend.data.pairs.preparing import prepared
from voxmend.data.pairs.swapping import refuse_swapped
from voxmend.data.specimen import Specimen, Splits
from voxmend.data.splitting import split_spatially
from voxmend.errors import VoxmendError
from voxmend.io import open_volumes
from voxmend.io.axes import require_clear_axes
from voxmend.io.location import Location, PathLike
from voxmend.io.reading import is_folder
from voxmend.io.units import NANOMETRES, convert

Paths = PathLike | Sequence[PathLike] | None


def files(
    clean: Paths = None,
    noisy: Paths = None,
    labels: Paths = None,
    paired: bool = False,
    match_grey: bool = False,
    axes: str | None = None,
    split: Sequence[float] = (0.8, 0.1, 0.1),
    register: bool = False,
    stacked: bool = False,
    as_given: bool = False,
) -> Splits:
    """Make a dataset from your own image files.

    Each of `clean`, `noisy` and `labels` is a file, a folder, or a list of those. Every channel and
    time point becomes a specimen of its own.
    Pairs that have drifted apart are registered, and pairs with different exposures are matched. An
    error is raised if a pair shows two different things, or if the clean images are noisier than
    the noisy ones.

    Args:
        clean: The clean images.
        noisy: The noisy images.
        labels: Segment IDs of the clean images.
        paired: The clean and the noisy images show the same places. They are matched by file name.
        match_grey: Match the exposure of each pair with one gain and one offset for its whole
            stack, even if the exposures seem to agree.
        axes: Names of the axes, such as "ZYX". They replace the names in the files.
        split: Fractions for training, validation and testing. Ten or more images are assigned
            whole. With fewer, each is cut: between slices if it has ten or more, and otherwise
            between rows.
        register: Register the pairs and match their exposure, even if they seem to agree.
        stacked: Read a folder's images of one size as a stack, even if their names are not
            numbered.
        as_given: Do not check the images, and change them only as `register` or `match_grey` asks.

    Returns:
        The specimens for training, validation and testing.

    Example:
        >>> import numpy as np
        >>> import tifffile
        >>> from voxmend.data import files
        >>> stack = np.zeros((20, 32, 32), np.uint8)
        >>> tifffile.imwrite("stack.tif", stack, metadata={"axes": "ZYX"})
        >>> splits = files(clean="stack.tif")
        >>> splits.train[0].shape, splits.test[0].shape
        ((16, 32, 32), (2, 32, 32))
    """
    if clean is None and noisy is None:
        raise VoxmendError("data=files needs data.clean=PATH, data.noisy=PATH or both.")
    if len(split) != 3:
        raise VoxmendError("data.split is three shares: training, validation and testing.")
    if register and not paired:
        raise VoxmendError("data.register=true needs data.paired=true.")
    if (paired and None in (clean, noisy)) or (labels is not None and clean is None):
        wanted = "data.paired=true needs data.noisy=PATH and" if paired else "data.labels needs"
        raise VoxmendError(f"{wanted} data.clean=PATH.")
    matched = {"clean": clean, "labels": labels, "noisy": noisy if paired else None}
    cleans = _specimens(
        {role: _found(paths, axes, stacked) for role, paths in matched.items() if paths is not None}
    )
    if paired:
        return Splits(*split_spatially(prepared(cleans, register, match_grey, as_given), split))
    noisies = specimens_in(noisy, "noisy", axes, stacked)
    if cleans and noisies and not as_given:
        refuse_swapped(cleans, noisies)
    both = zip(split_spatially(cleans, split), split_spatially(noisies, split), strict=True)
    return Splits(*(first + second for first, second in both))


def specimens_in(
    paths: Paths, role: str, axes: str | None = None, stacked: bool = False
) -> list[Specimen]:
    return [
        specimen for found in _found(paths, axes, stacked) for specimen in _stacks_of(found, role)
    ]


def _found(paths: Paths, axes: str | None, stacked: bool) -> list[Found]:
    listed = [] if paths is None else paths if isinstance(paths, list | tuple) else [paths]
    found = []
    for number, path in enumerate(listed, start=1):
        # Hydra reads a folder named 2024 as a number, and two folders may hold the same names.
        volumes, in_a_folder = (
            open_volumes(str(path), stacked),
            is_folder(Location.parse(str(path))),
        )
        for name, volume in volumes.items():
            within = f"{number}/{name}" if in_a_folder and len(listed) > 1 else name
            is_listed = not in_a_folder or name == Location.parse(str(path)).path.name
            if axes:
                volume = replace(volume, axes=axes)
            else:
                require_clear_axes(volume, name, "data.axes=")
            volume = volume if "Z" in volume.axes else replace(volume, slice_names=())
            found.append(
                Found(name if len(listed) == 1 else f"{number}:{name}", within, volume, is_listed)
            )
    return found


def _specimens(roles: Mapping[str, Sequence[Found]]) -> list[Specimen]:
    """Return specimens that each have a stack for every given role (clean, noisy, labels)."""
    roles = {role: side for role, side in roles.items() if side}
    if len(roles) < 2:
        return [
            each
            for role, side in roles.items()
            for found in side
            for each in _stacks_of(found, role)
        ]
    return [
        specimen
        for row in partners(roles)
        for specimen in reduce(joined, (_stacks_of(found, role) for role, found in row.items()))
    ]


def _stacks_of(found: Found, role: str) -> list[Specimen]:
    specimens, stated, size = [], found.volume.voxel_size, None
    if "X" in stated and found.volume.unit in NANOMETRES:
        size = [convert(stated.get(axis, stated["X"]), found.volume.unit, "µm") for axis in "ZYX"]
    for position in found.volume.positions():
        place = "".join(f" {axis}{index}" for axis, index in position.items())
        stack: dict[str, Any] = {role: found.volume.stack(**position)}
        specimens.append(Specimen(found.name + place, origin=found.name, voxel_size=size, **stack))
    return specimens


def joined(specimens: Sequence[Specimen], others: Sequence[Specimen]) -> list[Specimen]:
    """Return each specimen with the stacks of its counterpart in `others` added."""
    if len(specimens) != len(others):
        raise VoxmendError(
            f"{specimens[0].origin} has {len(specimens)} channels and time points, but its partner "
            f"{others[0].origin} has {len(others)}."
        )
    return [
        replace(first, **cast(dict[str, Any], second.stacks))
        for first, second in zip(specimens, others, strict=True)
    ]
