"""Finding the images to score, and the truth of each."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from voxmend.errors import VoxmendError, dimensions
from voxmend.io import Volume, open_volume
from voxmend.io.arrays import reshaped
from voxmend.io.folders import stacks
from voxmend.io.location import Location, is_clutter, listed
from voxmend.io.opening import SUFFIXES, is_store, without_idle_colours
from voxmend.io.reading import is_folder, ready
from voxmend.scoring.blocks import Stack

# An experiment names an item by the part that it was cut from, as in a.tif[z18-19].
_ITEM = re.compile(r"\[[zyx]\d+-\d+[^\]]*\]")
_ENDINGS = sorted((*SUFFIXES, ".zarr", ".n5"), key=len, reverse=True)


@dataclass(frozen=True)
class Pair:
    """A result and its truth, or a result alone.

    Attributes:
        name: The result's path within the folder that was given. Empty if it was given itself.
        locations: The location of the result, and then of the truth if there is one.
        opened: The images, if they are open already. Those of a folder are opened one at a time.
    """

    name: str
    locations: Sequence[Location]
    opened: Sequence[Volume] = ()

    def stacks(self, axes: str | None = None) -> dict[str, list[Stack]]:
        """Return the stack of each image, for each channel and time point, such as "T0 C1".

        Args:
            axes: Replaces the names of the truth's axes, or the result's if there is no truth.
        """
        volumes = [*self.opened] or [open_volume(str(each)) for each in self.locations]
        volumes[-1] = replace(volumes[-1], axes=axes) if axes else volumes[-1]
        if len(volumes) == 2:
            volumes[0] = self._like_truth(*volumes)
        found = {}
        for place in volumes[-1].positions():
            name = " ".join(f"{a}{n}" for a, n in place.items() if volumes[-1].sizes[a] > 1)
            found[name] = [
                Stack(
                    volume.stack(**place),
                    f"{location} ({name})" if name else str(location),
                    volume.slice_names if len(volume.slice_names) == volume.sizes.get("Z") else (),
                )
                for location, volume in zip(self.locations, volumes, strict=True)
            ]
        return found

    def _like_truth(self, result: Volume, truth: Volume) -> Volume:
        """Return the result with axes that mean the same as the truth's."""
        sizes, true_sizes = (
            {axis: size for axis, size in each.sizes.items() if size > 1}
            for each in (result, truth)
        )
        if sizes == true_sizes:  # In any order, such as ZCYX and CZYX.
            return result
        if [*sizes.values()] != [*true_sizes.values()]:
            raise VoxmendError(
                f"{self.locations[0]} is {dimensions(result.shape)} ({result.axes}), but "
                f"{self.locations[1]} is {dimensions(truth.shape)} ({truth.axes}). "
                "A result must have the shape of its truth."
            )
        return replace(result, array=reshaped(result.array, truth.shape), axes=truth.axes)


def find_pairs(locations: Sequence[Location], name: str = "") -> Iterator[Pair]:
    """Yield one pair for files or stacks of numbered slices, or one for each image of a folder.

    Args:
        locations: The location of the result, and then of the truth if there is one.
        name: Their path within the folders that were given.
    """
    if not all(is_folder(each) and not each.inner for each in locations):
        yield Pair(name, locations, () if name else [_open(each) for each in locations])
        return
    folders = [each.path for each in locations]
    entries = [_entries(folder) for folder in folders]
    if volumes := _as_stacks(locations, entries):
        names = [volume.slice_names for volume in volumes]
        # Slices with quite different names are paired by their order.
        if set(names[0]) & set(names[-1]):
            _require_partners(folders, entries, names)
        yield Pair(name, locations, [ready(without_idle_colours(each)) for each in volumes])
        return
    _require_partners(folders, entries, entries)
    for key, path in entries[0].items():
        partners = [Location(each[key]) for each in entries]
        yield from find_pairs(partners, f"{name}/{path.name}" if name else path.name)


def _open(location: Location) -> Volume:
    try:
        return open_volume(str(location))
    except stacks.NotOneStackError as error:
        raise VoxmendError(
            f"{location} does not hold the slices of one stack, so it cannot be compared with one "
            "image. Give two files, or two folders."
        ) from error


def _entries(folder: Path) -> dict[str, Path]:
    """Return the images of a folder by their names without suffix, or else its folders."""
    paths = [path for path in stacks.visible(folder) if not is_clutter(path.name)]
    folders = [path for path in paths if path.is_dir() and not is_store(path)]
    others = [path for path in paths if path not in folders]
    images = [path for path in others if path.is_dir() or path.name.lower().endswith(SUFFIXES)]
    if not images and not folders:
        raise VoxmendError(f"{folder} holds no images.")
    stems = {path: _stem(path.name) for path in images or folders}
    counts = Counter(stems.values())
    return {stem if counts[stem] == 1 else path.name: path for path, stem in stems.items()}


def _stem(name: str) -> str:
    ending = next((each for each in _ENDINGS if name.lower().endswith(each)), "")
    return name[: len(name) - len(ending)].removesuffix(".ome")


def _as_stacks(locations: Sequence[Location], entries: Sequence[Collection[str]]) -> list[Volume]:
    """Return each folder as one stack, or nothing if any of them holds separate images."""
    if any(len(names) == 1 or any(map(_ITEM.search, names)) for names in entries):
        return []
    try:
        return [stacks.read(each, strict=True) for each in locations]
    except stacks.NotOneStackError:
        return []


def _require_partners(
    folders: Sequence[Path], entries: Sequence[dict[str, Path]], names: Sequence[Collection[str]]
) -> None:
    for side, other in (0, -1), (-1, 0):
        partners = set(names[other])
        if lone := [entries[side].get(key, key) for key in names[side] if key not in partners]:
            raise VoxmendError(
                f"{folders[other]} holds no partner for {listed(lone, 5)}. "
                "A result and its truth must have the same name, apart from the suffix."
            )
