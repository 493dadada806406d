"""Finding each clean image's partner by its name."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

from voxmend.errors import VoxmendError
from voxmend.io import Volume
from voxmend.io.arrays import Picked
from voxmend.io.folders.naming import grouped
from voxmend.io.location import listed

log = logging.getLogger(__name__)

Words = tuple[str | float, ...]


@dataclass(frozen=True, eq=False)
class Found:
    """A volume under one of the paths that were given.

    Attributes:
        name: A name that is unique among the volumes of the same role.
        within: Its path in its folder, after the folder's number if a list names several.
        is_listed: The user named this volume directly, so its position in the list is intended.
    """

    name: str
    within: str
    volume: Volume
    is_listed: bool = False


@dataclass(frozen=True, eq=False)
class _File:
    """A whole volume, or the slice `z` of one that was stacked from a folder."""

    found: Found
    z: int | None = None

    @property
    def name(self) -> str:
        if self.z is None:
            return self.found.within
        stem = self.found.volume.slice_names[self.z]
        file = next(each for each in self.found.volume.source.files if each.stem == stem)
        return (Path(self.found.within).parent / file.name).as_posix()

    @property
    def words(self) -> Words:
        within = Path(self.found.within)
        stem = within.stem if self.z is None else self.found.volume.slice_names[self.z]
        text = f"{within.parent}/{stem}".lower().removesuffix(".ome")
        parts = re.findall(r"(?:(?<![^\W_])-)?\d+(?:\.\d+)?|[^\W\d_]+", text)
        # 1.1 and 1.10 stay apart, though 1 and 001 do not.
        return tuple(float(each) if each.lstrip("-").isdigit() else each for each in parts)


def partners(roles: Mapping[str, Sequence[Found]]) -> list[dict[str, Found]]:
    """Find the partners of each image of the first role. Warn of and skip images that have none."""
    in_folders = [any(each.volume.slice_names for each in side) for side in roles.values()]
    is_deep = [any(each.volume.sizes.get("Z", 1) > 1 for each in side) for side in roles.values()]
    # The slices of a folder can only be matched with those of a stack by their order.
    by_slice = all(sliced or not deep for sliced, deep in zip(in_folders, is_deep, strict=True))
    files = {role: _files(side, by_slice) for role, side in roles.items()}
    first, *others = files
    matches = {role: _matched(files[first], files[role], first, role) for role in others}
    rows = [
        {first: file, **{role: matches[role][file] for role in others}}
        for file in files[first]
        if all(file in matches[role] for role in others)
    ]
    if not rows:
        raise VoxmendError(f"No image has a partner in each of data.{', data.'.join(roles)}.")
    return [
        {role: _part([row[role] for row in run]) for role in roles}
        for run in grouped(rows, lambda row: tuple(file.found for file in row.values()))
    ]


def _files(side: Sequence[Found], by_slice: bool) -> list[_File]:
    depths = [range(len(each.volume.slice_names) * by_slice) or [None] for each in side]
    return [_File(each, z) for each, zs in zip(side, depths, strict=True) for z in zs]


def _part(files: Sequence[_File]) -> Found:
    found, depths = files[0].found, [file.z for file in files if file.z is not None]
    volume = found.volume
    if not depths or depths == list(range(len(volume.slice_names))):
        return found
    ahead = [range(size) for size in volume.shape[: volume.axes.index("Z")]]
    name = f"{found.name} from {volume.slice_names[depths[0]]}"
    return replace(
        found, name=name, volume=replace(volume, array=Picked(volume.array, [*ahead, depths]))
    )


def _matched(
    firsts: list[_File], seconds: list[_File], first: str, second: str
) -> dict[_File, _File]:
    """Pair files by their names, with the strictest rule that pairs any, or else by their order."""
    sides = [file.words for file in firsts], [file.words for file in seconds]
    pairs: dict[_File, _File] = {}
    for reading in _as_they_are, _without_own_words, _without_common_ends, _first_count:
        keys, other_keys = reading(*sides), reading(*sides[::-1])
        by_key = dict(zip(other_keys, seconds, strict=True))
        found = {file: by_key[key] for key, file in zip(keys, firsts, strict=True) if key in by_key}
        if len(set(keys)) == len(keys) and len(by_key) == len(seconds) and found:
            pairs = found
            break
    if not pairs:
        return _in_order(firsts, seconds, first, second)
    for role, files, paired in (first, firsts, set(pairs)), (second, seconds, set(pairs.values())):
        if lone := [file.name for file in files if file not in paired]:
            other = second if role == first else first
            log.warning(
                "Left out of data.%s, with no partner in data.%s: %s.", role, other, listed(lone)
            )
    return pairs


def _in_order(
    firsts: list[_File], seconds: list[_File], first: str, second: str
) -> dict[_File, _File]:
    examples = f"{firsts[0].name} and {seconds[0].name}"
    is_listed = all(file.found.is_listed and file.z is None for file in (*firsts, *seconds))
    if len(firsts) != len(seconds) or not (is_listed or len(firsts) == 1):
        raise VoxmendError(
            f"Cannot pair the {len(firsts)} images of data.{first} with the {len(seconds)} of "
            f"data.{second}: their names, such as {examples}, do not match. Give partners the "
            f"same name or number, or list both in one order, as in data.{first}=[a.tif,b.tif]."
        )
    return dict(zip(firsts, seconds, strict=True))


def _as_they_are(names: list[Words], others: list[Words]) -> list[Words]:
    return names


def _without_own_words(names: list[Words], others: list[Words]) -> list[Words]:
    """Drop the words that all `names` have and no `others` have, such as "clean" in a_clean_1."""
    own = set(names[0]).intersection(*names).difference(*others)
    return [tuple(w for w in name if not (isinstance(w, str) and w in own)) for name in names]


def _without_common_ends(names: list[Words], others: list[Words]) -> list[Words]:
    """Drop the start and the end that all names share, so that 30us_001 matches 100ns_001."""
    start = _shared_length(names)
    end = _shared_length([name[start:][::-1] for name in names])
    return [name[start : len(name) - end] for name in names]


def _first_count(names: list[Words], others: list[Words]) -> list[Words]:
    """Keep only the first number that differs between the names, such as 7 in image_7_at_1432."""
    start = _shared_length(names)
    rests = (name[start:] for name in names)
    return [rest[:1] if rest and isinstance(rest[0], float) else () for rest in rests]


def _shared_length(names: list[Words]) -> int:
    return len(list(takewhile(lambda words: len(set(words)) == 1, zip(*names, strict=False))))
