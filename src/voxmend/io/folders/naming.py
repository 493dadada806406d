"""Using file names to find which files belong together, and in which order."""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from natsort import natsorted, ns

Item = TypeVar("Item")

_WHOLE = re.compile(r"([-+]?\d+)")
_DECIMAL = re.compile(r"([-+]?\d+(?:[.,]\d+|p\d+(?=_?[nuµμm]m))?)")
# The axis that a number counts, by the word before it. R is a separate position, such as a tile.
_WORDS = {
    "Z": "z zpos slice plane section depth",
    "C": "c ch chan channel w wave wavelength ex em laser filter cam camera det detector",
    "T": "t tp time timepoint",
    "R": "tile pos position row col column x y view angle scene well field fov",
}
_MEANINGS = {word: axis for axis, words in _WORDS.items() for word in words.split()}
MOST_CHANNELS = 8
"""More than this many channels are taken for slices, unless something else says what they are."""


@dataclass(frozen=True)
class Series:
    """Files whose names differ only by numbers, sorted by the number that counts the slices.

    Attributes:
        family: A key that is equal for series that are channels or time points of one image.
        place: The series' numbers along C and T in that image.
        doubt: Why the files may be separate images and not a stack. Empty if there is no doubt.
        gap: Where the numbering is uneven, as when slices are missing.
        warning: Anything else that is odd about the stack.
    """

    files: Sequence[Path]
    family: Hashable = None
    place: dict[str, tuple[float, ...]] = field(default_factory=dict)
    doubt: str = ""
    warning: str = ""
    gap: str = ""


@dataclass(frozen=True)
class _Number:
    """A number that differs between file names: the axis that it counts, and its values."""

    meaning: str
    values: dict[Path, float]

    def tells_apart(self, files: Sequence[Path]) -> bool:
        return len({self.values[file] for file in files}) == len(files)


def names_a_depth(stem: str) -> bool:
    """Return whether a number in a file name follows a word for depth, as in z12 or slice_3."""
    words = "|".join(_WORDS["Z"].split())
    return bool(re.search(rf"(?<![a-z])({words})[-_ =]*\d", stem, re.IGNORECASE))


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sort paths by the numbers in their names, so that 2.tif comes before 10.tif."""
    return natsorted(sorted(paths), key=lambda path: path.stem, alg=ns.IGNORECASE)


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def series_in(files: Iterable[Path]) -> list[Series]:
    found = []
    for of_a_kind in grouped(in_natural_order(files), _kind):
        groups = grouped(of_a_kind, _pattern)
        if len(groups) > 1 and 2 * sum(len(each) == 1 for each in groups) > len(of_a_kind):
            found.append(Series(of_a_kind, of_a_kind[0], doubt="their names do not number them"))
        else:
            found += [series for group in groups for series in _split(group)]
    return found


def _kind(file: Path) -> str:
    return {".tiff": ".tif", ".jpeg": ".jpg"}.get(file.suffix.lower(), file.suffix.lower())


def _pattern(file: Path) -> tuple[str, ...]:
    return tuple(_DECIMAL.split(file.stem.lower())[::2])


def _numbers(files: Sequence[Path], number: re.Pattern[str]) -> list[_Number]:
    columns = list(zip(*(number.split(file.stem.lower()) for file in files), strict=False))
    numbers = []
    for before, texts in zip(columns[::2], columns[1::2], strict=False):
        # A hyphen is a separator, and not a minus sign, if every name has it right after a word or
        # a number.
        is_free = re.search(r"[_ =(]$", before[0]) or (before is columns[0] and not before[0])
        is_signed = is_free or not all(text.startswith("-") for text in texts)
        values = [float(re.sub("[,p]", ".", text if is_signed else text[1:])) for text in texts]
        word = re.search(r"([a-z]*)[-_ =]*$", before[0])
        if len(set(values)) > 1 and word:
            numbers.append(
                _Number(_MEANINGS.get(word[1], ""), dict(zip(files, values, strict=True)))
            )
    return numbers


def _split(files: Sequence[Path]) -> list[Series]:
    """Split files of one name pattern into series, by every number that is not the depth."""
    numbers = _numbers(files, _DECIMAL)
    if len(grouped(files, lambda file: _key(numbers, file))) < len(files):
        numbers = _numbers(files, _WHOLE)  # 1.1 and 1.10 are equal as decimals, so use integers.
    outer = [each for each in numbers if _is_outer(each, files, len(numbers))]
    inner = [each for each in numbers if each not in outer]
    depth = next((each for each in inner if each.meaning == "Z"), None)
    parts = grouped(files, lambda file: _key(outer, file))
    apart = []
    if depth and not all(map(depth.tells_apart, parts)):
        apart = [each for each in inner if each is not depth and not each.tells_apart(files)]
    return [
        _ordered(
            part,
            sorted(inner, key=lambda each: each is not depth),
            (_kind(part[0]), _pattern(part[0]), _key(apart, part[0])),
            {
                axis: key
                for axis in "TC"
                if (key := _key([each for each in outer if each.meaning == axis], part[0]))
            },
        )
        for part in grouped(files, lambda file: _key(outer + apart, file))
    ]


def _is_outer(number: _Number, files: Sequence[Path], count: int) -> bool:
    """Return whether a number counts channels or time points.

    A number that differs in every name counts slices, even after a t or a c. The exception is a few
    files that have only a channel number.
    """
    is_few = number.meaning == "C" and len(files) <= MOST_CHANNELS and count == 1
    return number.meaning in ("C", "T") and (is_few or not number.tells_apart(files))


def _key(numbers: Sequence[_Number], file: Path) -> tuple[float, ...]:
    return tuple(each.values[file] for each in numbers)


def _ordered(
    files: list[Path], numbers: list[_Number], family: Hashable, place: dict[str, tuple[float, ...]]
) -> Series:
    numbers = [each for each in numbers if len({each.values[file] for file in files}) > 1]
    if len(files) == 1:
        return Series(files, family, place)
    files = sorted(files, key=lambda file: _key(numbers, file))
    # The slice number must increase from file to file. The seconds of a time of day, for example,
    # do not.
    counters = [
        each
        for each in numbers
        if all(each.values[a] < each.values[b] for a, b in itertools.pairwise(files))
    ]
    if not counters:
        return Series(files, family, place, "no one number in their names counts them")
    if counters[0].meaning == "R" or any(
        each.meaning == "R" for each in numbers if each not in counters
    ):
        return Series(files, family, place, "their names are those of separate places")
    numbered = [counters[0].values[file] for file in files]
    warning = f"are numbered below zero, so {files[0].name} is taken for the first"
    gap = gap_among(files, numbered, is_depth=counters[0].meaning == "Z")
    return Series(files, family, place, warning=warning * (numbered[-1] < 0), gap=gap)


def gap_among(files: Sequence[Path], numbers: Sequence[float], is_depth: bool = False) -> str:
    """Describe between which files the increasing numbers are uneven, or return "" if none."""
    if not (steps := [round(b - a, 6) for a, b in itertools.pairwise(numbers)]):
        return ""
    usual = min(Counter(steps).most_common(), key=lambda each: (-each[1], each[0]))[0]
    # Allow some variation, because depths are rounded. Times of day have no regular step at all.
    odd = [n for n, step in enumerate(steps) if not math.isclose(step, usual, rel_tol=0.4)]
    is_counted = is_depth or min(steps) == 1
    if not odd or (2 * len(odd) > len(steps) + 1 and not is_counted):
        return ""
    more = f", and at {len(odd) - 1} more places" if odd[1:] else ""
    return f"between {files[odd[0]].name} and {files[odd[0] + 1].name}{more}"
