"""A folder of slices as one volume."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from voxmend.errors import VoxmendError, dimensions
from voxmend.io.arrays import Array, Stacked, reshaped
from voxmend.io.folders.naming import (
    MOST_CHANNELS,
    Series,
    gap_among,
    grouped,
    in_natural_order,
    series_in,
)
from voxmend.io.location import ALONE, Location, SeveralImagesError, listed
from voxmend.io.opening import SUFFIXES, is_store, open_file
from voxmend.io.plane_values import LABEL, POSITIONS, PlaneValues, with_plane_values
from voxmend.io.shell import pasteable
from voxmend.io.units import converted
from voxmend.io.volume import Volume
from voxmend.progress import progress_bar

PICTURES = (".png", ".jpg", ".jpeg", ".bmp")
SLICES = (".tif", ".tiff", ".dm3", ".dm4", *PICTURES)
_PREVIEW = re.compile(
    r"(?<![a-z])(preview|thumb(nail)?s?|overview|montage|mip)(?![a-z])|^(max|avg|sum|std)_",
    re.IGNORECASE,
)
_MOST_OPEN_FILES, _SAME_PIXEL_SIZE = 64, 0.01
_ONE_BY_ONE = "To restore the images one by one, give a folder as the output."
_FORCE = "name the axes, as in --axes ZYX"


class NotOneStackError(VoxmendError):
    """The folder's files are images, but not the slices of one stack."""


def visible(folder: Path) -> list[Path]:
    return in_natural_order(path for path in folder.iterdir() if not path.name.startswith("."))


def _slice_files(folder: Path) -> list[Path]:
    return [path for path in visible(folder) if path.suffix.lower() in SLICES and not path.is_dir()]


def open_slice(path: Path) -> Volume:
    return open_file(Location(path, ALONE))


def previews_among(files: Sequence[Path]) -> list[Path]:
    """Return the files named as previews, and pictures that are copies of a TIFF beside them."""
    originals = {file.stem for file in files if file.suffix.lower() not in PICTURES}
    copies = {each for each in files if each.suffix.lower() in PICTURES and each.stem in originals}
    named = {file for file in files if _PREVIEW.search(file.stem)} - copies
    # If most files have such names, they are the data and not previews.
    return in_natural_order(
        copies | named if 2 * len(named) <= len(files) - len(copies) else copies
    )


def read(location: Location, strict: bool = False, forced: bool = False) -> Volume:
    """Open a folder of slices as one volume. `folder:/file` opens the stack that has that file.

    Args:
        location: The folder.
        strict: Raise an error rather than leave out any file other than previews. Gaps in the
            numbering are allowed, because the caller handles each slice by its name.
        forced: The user says that the files are one stack, whatever their names and pixel sizes.
    """
    folder = location.path
    files = _slice_files(folder)
    if not files:
        raise without_slices(folder)
    if location.inner:
        name = location.choose("files", [file.name for file in files])
        family = [each for each in series_in(files) if folder / name in each.files]
        return stack_of(family, forced=forced)
    left_out, warnings = set(previews_among(files)), []
    wanted = [file for file in files if file not in left_out]
    try:
        whole = _as_one_set(wanted)
    except SeveralImagesError as error:
        raise NotOneStackError(str(error)) from None
    except VoxmendError:
        whole, warnings = None, [f"{folder} holds only part of an OME-TIFF set, read by its names."]
    if whole is None:
        family = _only_family(folder, wanted, strict)
        whole = stack_of(family, strict, forced)
        left_out |= set(wanted) - {file for each in family for file in each.files}
    if left_out:
        names = listed([file.name for file in in_natural_order(left_out)], 5)
        warnings.append(
            f"Left out of the stack in {folder}, as not named like its slices: {names}."
        )
    source = replace(whole.source, warnings=(*whole.source.warnings, *warnings))
    return replace(whole, source=source)


def without_slices(folder: Path) -> NotOneStackError:
    paths = visible(folder)
    advice = f" It holds {listed([path.name for path in paths], 5)}." if paths else " It is empty."
    below = (
        path
        for path in folder.rglob("[!.]*")
        if path.name.lower().endswith(SUFFIXES) or is_store(path)
    )
    if first := next(below, None):
        advice += f" {_ONE_BY_ONE} Or choose one, e.g. {_example(first)}"
    return NotOneStackError(f"{folder} holds no TIFF, PNG or JPEG slices.{advice}")


def _example(file: Path) -> str:
    """Return a path to suggest in a message: the file's stack if it has one, or else its image."""
    found = series_in(_slice_files(file.parent))
    for series in found:
        if file in series.files and not (series.doubt or series.gap):
            with suppress(VoxmendError):
                _checked(series.files, forced=False)
                return pasteable(Location(file.parent, file.name if found[1:] else ""))
    try:
        open_file(Location(file))
    except SeveralImagesError as error:
        return Location(file).at(error.names[0])
    return pasteable(file)


def _as_one_set(files: Sequence[Path]) -> Volume | None:
    """Open the files as one multi-file OME-TIFF, or return None if they are not one."""
    try:
        members = open_slice(files[0]).source.files
    except VoxmendError:
        return None
    if len(members) == 1 or not {file.absolute() for file in files} <= set(members):
        return None
    return open_file(Location(files[0]))


def _only_family(folder: Path, files: Sequence[Path], strict: bool) -> list[Series]:
    """Return the series of the folder's only stack. A few single images beside it are ignored."""
    families = grouped(series_in(files), lambda series: series.family)
    if len(families) == 1:
        return families[0]
    numbered = [each for each in families if _count(each) > 1 and not each[0].doubt]
    others = sum(_count(each) for each in families if each not in numbered)
    if not strict and not numbered:
        return [Series(files, doubt="their names do not number them")]
    if not strict and len(numbered) == 1 and others <= _count(numbered[0]):
        return numbered[0]
    ranked = sorted(families, key=_count, reverse=True)
    raise _several(folder, [series for family in ranked for series in family])


def _count(family: Sequence[Series]) -> int:
    return sum(len(series.files) for series in family)


def _several(folder: Path, found: Sequence[Series]) -> NotOneStackError:
    names = [f"{len(each.files)} from {each.files[0].name}" for each in found]
    return NotOneStackError(
        f"{folder} holds {len(found)} series of images ({listed(names, 6)}). {_ONE_BY_ONE} "
        f"Or choose one, e.g. {_example(found[0].files[0])}"
    )


def stack_of(family: Sequence[Series], strict: bool = False, forced: bool = False) -> Volume:
    """Stack slices along Z, and series along T and C. `strict` and `forced` are as in `read`."""
    folder, depth = family[0].files[0].parent, len(family[0].files)
    along = {axis: sorted({each.place[axis] for each in family}) for axis in family[0].place}
    grid = {axis: len(along[axis]) for axis in along if len(along[axis]) > 1}
    if math.prod(grid.values()) != len(family) or any(len(each.files) != depth for each in family):
        raise _several(folder, family)
    if (doubt := family[0].doubt) and not forced:
        _as_slice(family[0].files[0])  # If the file is itself a stack, this raises a clearer error.
        raise NotOneStackError(
            f"The files in {folder} do not seem to be one stack: {doubt}. {_ONE_BY_ONE} "
            f"To stack them in the order of their names, {_FORCE}."
        )
    gaps = _gaps(family)
    if gaps and not (strict or forced):
        raise NotOneStackError(
            f"The files in {folder} are not evenly numbered {next(iter(gaps.values()))}, so the "
            f"later ones would lie in the wrong place. Add those that are missing. {_ONE_BY_ONE} "
            f"To stack them without a step between them, {_FORCE}."
        )
    rows = [each.files for each in sorted(family, key=lambda each: tuple(each.place.values()))]
    first, stated, warnings = _checked([file for row in rows for file in row], forced)
    if grid.keys() & first.sizes.keys():
        raise _several(folder, family)
    if strict and ("T" in first.axes or first.sizes.get("C", 1) > MOST_CHANNELS):
        raise NotOneStackError(f"The files in {folder} are films or stacks themselves.")
    warnings += [f"The slices in {folder} {each.warning}" for each in family if each.warning][:1]
    if gaps and strict:
        warnings.append(f"Slices seem to be missing in {folder}, {next(iter(gaps.values()))}.")
    files = np.array([[file.absolute() for file in row] for row in rows], object)
    # Z goes between T and C, as ImageJ has it.
    files = np.moveaxis(files.reshape(*grid.values(), depth), -1, int("T" in grid))
    stack = replace(
        first,
        array=Stacked(files.shape, _Slices(files)),
        axes="".join(axis for axis in "TZC" if axis in grid or axis == "Z") + first.axes,
        voxel_size={axis: size for axis, size in first.voxel_size.items() if axis not in gaps},
        time_step=None if "T" in gaps else first.time_step,
        slice_names=tuple(path.stem for path in rows[0]),
        source=replace(
            first.source,
            files=(*first.source.files, *files.flat),
            warnings=tuple(warnings),
            axes_are_guessed=False,
        ),
    )
    count = math.prod(first.plane_sizes.values())
    values = {
        name: [value for file in files.flat for value in stated[file].get(name, [None] * count)]
        for name in sorted({name for each in stated.values() for name in each})
    }
    if gaps or doubt:  # Only the file names then say which planes these are.
        values.setdefault(LABEL, [file.stem for file in files.flat for _ in range(count)])
    return with_plane_values(stack, values)


def _gaps(family: Sequence[Series]) -> dict[str, str]:
    """Describe where the files are not evenly numbered, for Z and for T."""
    firsts = {each.place["T"][-1]: each.files[0] for each in family if "T" in each.place}
    gaps = {
        "Z": next((each.gap for each in family if each.gap), ""),
        "T": gap_among([firsts[time] for time in sorted(firsts)], sorted(firsts)),
    }
    return {axis: gap for axis, gap in gaps.items() if gap}


def _checked(
    files: Sequence[Path], forced: bool
) -> tuple[Volume, dict[Path, PlaneValues], list[str]]:
    """Check that the slices match. Return the first, each file's plane values, and warnings."""
    first, fault = _as_slice(files[0]), ""
    stated = {files[0].absolute(): _own_values(first)}
    for path in progress_bar(
        f"Checking {files[0].parent.name}", files[1:], unit="file", leave=False
    ):
        image = _as_slice(path)
        if (image.shape, image.dtype) != (first.shape, first.dtype):
            raise NotOneStackError(
                f"{path} is {dimensions(image.shape)} {image.dtype}, but {files[0].name} is "
                f"{dimensions(first.shape)} {first.dtype}. The slices of a stack must be alike: "
                f"move the odd one out of the folder. {_ONE_BY_ONE}"
            )
        if image.value_scale != first.value_scale:
            raise NotOneStackError(
                f"The values of {path} are calibrated unlike those of {files[0].name}, and a "
                f"stack has only one calibration. {_ONE_BY_ONE}"
            )
        if not (fault or _have_like_pixels(image, first)):
            fault = f"{path} has {_pixels(image)}, but {files[0].name} has {_pixels(first)}."
            if not forced:
                raise NotOneStackError(
                    f"{fault} {_ONE_BY_ONE} To stack them without a pixel size, {_FORCE}."
                )
        stated[path.absolute()] = _own_values(image)
    if not fault:
        return first, stated, list(first.source.warnings)
    # Drop the first slice's metadata too, because its tags state the pixel size.
    uncalibrated = replace(first, voxel_size={}, source=replace(first.source, metadata={}))
    return uncalibrated, stated, [f"{fault} The stack gets no pixel size."]


def _own_values(image: Volume) -> PlaneValues:
    """Return what one file states about each of its planes, including the file's position."""
    count = math.prod(image.plane_sizes.values())
    microns = converted(image.origin, image.unit, "µm")
    return {POSITIONS[axis]: (at,) * count for axis, at in microns.items()} | {**image.plane_values}


def _have_like_pixels(*images: Volume) -> bool:
    one, other = ([each.voxel_size_in("nm").get(axis, 0) for axis in "YX"] for each in images)
    return np.allclose(one, other, rtol=_SAME_PIXEL_SIZE, atol=0)


def _pixels(image: Volume) -> str:
    width = image.voxel_size.get("X")
    return f"pixels of {width:.4g} {image.unit}" if width else "no pixel size"


def _as_slice(path: Path) -> Volume:
    """Open a file as one slice, without any axes of size one other than Y and X."""
    try:
        image = open_slice(path)
    except SeveralImagesError as error:
        raise NotOneStackError(str(error)) from None
    if image.sizes.get("Z", 1) > 1:
        raise NotOneStackError(
            f"{path} is a stack itself, not a slice. {_ONE_BY_ONE} "
            f"Or choose one, e.g. {pasteable(path)}"
        )
    sizes = {axis: size for axis, size in image.sizes.items() if size > 1 or axis in "YX"}
    return replace(image, array=reshaped(image.array, [*sizes.values()]), axes="".join(sizes))


class _Slices:
    """Opens the file at an index of the grid. The most recently opened files stay open."""

    def __init__(self, files: np.ndarray) -> None:
        self.files = files
        self.opened: dict[tuple[int, ...], Array] = {}

    def __call__(self, *place: int) -> Array:
        if (array := self.opened.get(place)) is None:
            array = _as_slice(self.files[place]).array
            self.opened = dict(list(self.opened.items())[1 - _MOST_OPEN_FILES :]) | {place: array}
        return array

    def __getstate__(self) -> dict[str, Any]:
        return {"files": self.files, "opened": {}}
