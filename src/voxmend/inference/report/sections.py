"""Choosing the stacks that the page shows, and making their pictures within a fixed budget."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from voxmend.diagnosis.result import Check
from voxmend.inference.account import RestoredImage
from voxmend.inference.inspection import describe, examine
from voxmend.inference.plan import Plan, Step
from voxmend.inference.report.pairs import Part, StackPair
from voxmend.inference.report.plots import per_slice_plot, plots
from voxmend.inference.report.suspects import Suspect, Suspects, search
from voxmend.io import Volume
from voxmend.io.arrays import Region, extent
from voxmend.pages import picture_address
from voxmend.progress import progress_bar

MOST_SECTIONS, MOST_EXAMINED = 6, 48
_SEARCHED_VOXELS, _SHOWN_PIXELS = 2**23, 2**22
_MOST_SLICES, _CROP, _INSPECTED_SIDE = 5, 128, 1024
_SMALLEST_SIDE, _NARROWEST, _MOST_STRETCH = 768, 16, 16
_HOW_MANY_SLICES = re.compile(r" \([^()]*slices examined[^()]*\)")


@dataclass
class ImageRow:
    """One image of a batch. `searches` stays empty if the image is not examined."""

    image: RestoredImage
    lines: list[str]
    searches: list[Suspects] = field(default_factory=list)
    anchor: int | None = None


class Pictures(NamedTuple):
    """One view before, after and removed, as data URLs. It is shown `stretch` times as high."""

    label: str
    place: str
    before: str
    after: str
    removed: str
    size: tuple[int, ...]
    stretch: float = 1


@dataclass(frozen=True)
class _Display:
    """How pictures are displayed.

    Images are shown from `black` to `white`, and what was removed from `-limit` to `limit`.
    """

    black: float
    white: float
    limit: float

    @classmethod
    def of(cls, parts: Sequence[Part], white_is_zero: bool) -> "_Display":
        before, removed = (
            np.concatenate([a.ravel() for a in each]) for each in zip(*parts, strict=True)
        )
        before, changes = before[np.isfinite(before)], np.abs(removed[removed != 0])
        low, high = np.percentile(before, (0.2, 99.8)) if before.size else (0, 1)
        if low == high:
            low, high = before.min(), max(before.max(), np.nextafter(low, math.inf))
        limit = np.percentile(changes, 99.5) if changes.size else 1
        return cls(*((high, low) if white_is_zero else (low, high)), limit)

    def view(self, label: str, region: Region, part: Part, stretch: float = 1) -> Pictures:
        def picture(values: np.ndarray, black: float, white: float) -> str:
            grey = np.nan_to_num((values - black) / (white - black)).clip(0, 1)
            return picture_address(np.rint(255 * grey).astype(np.uint8))

        ends = [
            f"{each.start}" + f"–{each.stop - 1}" * (each.stop > each.start + 1) for each in region
        ]
        return Pictures(
            label,
            ", ".join(map(" ".join, zip("zyx", ends, strict=True))),
            picture(part.before, self.black, self.white),
            picture(part.after, self.black, self.white),
            picture(part.removed, -self.limit, self.limit),
            part.before.shape,
            stretch,
        )


@dataclass(frozen=True)
class Section:
    """The report's section on one stack.

    `first` is the index of the view that is shown first. `plots` and `measured` describe that view.
    """

    title: str
    facts: list[str]
    views: list[Pictures]
    first: int
    is_cropped: bool
    display: _Display
    found: Suspects
    suspects: list[tuple[Suspect, Pictures]]
    measured: list[tuple[str, str, str]]
    plots: str
    per_slice: str = ""
    checks: Sequence[tuple[str, Check]] = ()


def sections_of(entries: Sequence[ImageRow]) -> list[Section]:
    """Examine the images, and return sections for the stacks that give most cause for concern.

    This also sets `searches` and `anchor` in the entries.
    """
    chosen = np.linspace(0, len(entries) - 1, min(len(entries), MOST_EXAMINED)).round().astype(int)
    found: list[tuple[ImageRow, int, Suspects]] = []
    for index in progress_bar("Reporting", chosen.tolist(), unit="image", leave=False):
        entry = entries[index]
        pairs = StackPair.all_of(entry.image, MOST_SECTIONS)
        entry.searches = [
            search(pair, _SEARCHED_VOXELS // (len(chosen) * len(pairs))) for pair in pairs
        ]
        found += [(entry, number, each) for number, each in enumerate(entry.searches)]
    if len(entries) > 1:
        found = sorted(found, key=lambda each: -each[2].concern)[:MOST_SECTIONS]
    sections: list[Section] = []
    for entry, number, searched in found:
        entry.anchor = len(sections) if entry.anchor is None else entry.anchor
        pair = StackPair.all_of(entry.image, MOST_SECTIONS)[number]
        title = ", ".join(filter(None, [entry.image.name * (len(entries) > 1), pair.name]))
        section = _section(title, pair, searched, _SHOWN_PIXELS // len(found))
        if quantities := _per_slice(entry.image.plan, pair.position):
            section = replace(section, per_slice=per_slice_plot(quantities))
        sections.append(replace(section, checks=_checks(entry.image.plan, pair.position)))
    return sections


def _steps(plan: Plan, position: dict[str, int]) -> list[Step]:
    channels = (each for each in plan.channels if each.position.items() <= position.items())
    return [step for channel in channels for step in channel.steps]


def _per_slice(plan: Plan, position: dict[str, int]) -> dict[str, list[float]]:
    """Return the shifts, gains and so on that one channel's slices were given."""
    steps = _steps(plan, position)
    return {name: values for step in steps for name, values in step.per_slice.items() if values}


def _checks(plan: Plan, position: dict[str, int]) -> list[tuple[str, Check]]:
    """Return each method that was tried on a sample of one channel, with what it did there."""
    return [(step.method, step.check) for step in _steps(plan, position) if step.check]


def _section(title: str, pair: StackPair, found: Suspects, pixels: int) -> Section:
    depth, *sides = pair.shape
    count = min(depth, _MOST_SLICES if math.prod(sides) * _MOST_SLICES <= pixels else 3)
    regions = pair.slices(count, max(_SMALLEST_SIDE, math.isqrt(pixels // count)))
    parts, middle = list(map(pair.read, regions)), len(regions) // 2
    display = _Display.of(parts, pair.volume.white_is_zero)
    views = [
        display.view(f"slice {region[0].start}", region, part)
        for region, part in zip(regions, parts, strict=True)
    ]
    # Stripes along X are hard to see in an XZ view, so they get a YZ view too.
    for across, label in [(1, "XZ"), (2, "YZ")][: 1 + (abs(found.angle or 0) > 45)]:
        if plane := pair.side_view(regions[middle], across):
            part = pair.read(plane, across)
            stretch = _stretch(pair.volume, label[0], len(part.before))
            views.append(display.view(label, plane, part, stretch))
    crops = [_around(each.place, pair.shape) for each in found.suspects]
    volume = pair.volume
    stacks = math.prod(volume.shape) // math.prod(pair.shape)
    facts = [f"{name} {text}" for name, text in describe(volume, [])]
    return Section(
        title,
        facts + [f"{MOST_SECTIONS} of its {stacks} stacks are examined"] * (stacks > MOST_SECTIONS),
        views,
        middle,
        list(extent(regions[0])[1:]) != sides,
        display,
        found,
        [
            (each, display.view("", crop, pair.read(crop)))
            for each, crop in zip(found.suspects, crops, strict=True)
        ],
        _measured(parts[middle], volume.dtype),
        plots(parts[middle], found.angle),
    )


def _stretch(volume: Volume, axis: str, depth: int) -> float:
    """Return a side view's vertical stretch: to scale if voxel sizes are known, else legible."""
    if {"Z", axis} <= (sizes := volume.voxel_size).keys():
        return min(max(1, sizes["Z"] / sizes[axis]), _MOST_STRETCH)
    return min(math.ceil(_CROP / depth), _MOST_STRETCH)


def _around(place: Sequence[int], shape: Sequence[int]) -> Region:
    sides = (1, min(_CROP, shape[1]), min(_CROP, shape[2]))
    starts = np.clip(np.subtract(place, np.array(sides) // 2), 0, np.subtract(shape, sides))
    return tuple(
        slice(start, start + side) for start, side in zip(starts.tolist(), sides, strict=True)
    )


def _measured(part: Part, dtype: np.dtype) -> list[tuple[str, str, str]]:
    """Return the stripes and noise that `voxmend inspect` finds in a part, before and after."""
    if min(part.before.shape) < _NARROWEST:
        return []
    top, left = (max(0, size - _INSPECTED_SIDE) // 2 for size in part.before.shape)
    said = []
    for image in (part.before, part.after):
        volume = Volume(image[top:, left:][:_INSPECTED_SIDE, :_INSPECTED_SIDE].astype(dtype))
        rows = describe(volume, examine(volume))
        said.append({name: _HOW_MANY_SLICES.sub("", text) for name, text in rows})
    shared = [name for name in ("stripes", "noise") if all(name in each for each in said)]
    return [(name, said[0][name], said[1][name]) for name in shared]
