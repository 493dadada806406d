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
    """Each path is a file, a folder or a list of them. Channels and times are separate specimens.

    Pairs that have drifted are registered, and those of unlike exposure are matched. Pairs that
    show different things are refused, and so are clean images that are noisier than the noisy ones.

    Args:
        labels: Segment IDs of the clean images.
        paired: The clean and the noisy images show the same places. They are matched by name.
        match_grey: Match the exposure with one gain and offset for each whole stack, even if it
            seems to agree.
        axes: Replaces the files' own names for their axes.
        split: The shares for training, validation and testing.
        register: Register the pairs and match their exposure, even if they seem to agree.
        stacked: A folder's images of one size are a stack even if their names do not number them.
        as_given: Do not check the images, and change them only as `register` or `match_grey` asks.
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
    """Each with a stack of every role."""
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
    """Each specimen with the stacks of its counterpart added."""
    if len(specimens) != len(others):
        raise VoxmendError(
            f"{specimens[0].origin} has {len(specimens)} channels and time points, but its partner "
            f"{others[0].origin} has {len(others)}."
        )
    return [
        replace(first, **cast(dict[str, Any], second.stacks))
        for first, second in zip(specimens, others, strict=True)
    ]
