"""All the images in a tree of folders."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from voxmend.errors import VoxmendError
from voxmend.io.folders import stacks
from voxmend.io.folders.naming import Series, in_natural_order, series_in
from voxmend.io.location import ALONE, Location, SeveralImagesError, is_clutter, listed
from voxmend.io.opening import SUFFIXES, is_store, open_file, without_idle_colours
from voxmend.io.volume import Volume
from voxmend.messages import warn
from voxmend.progress import progress_bar

# Several datasets in such a file may be an image and its labels, so the user must name one.
_GENERAL_CONTAINERS = (".h5", ".hdf5", ".hdf", ".zip", ".ozx")


@dataclass(frozen=True)
class Image:
    """One image: a stack of several files, or the place `inner` in one file. No file stays open."""

    series: Series
    inner: str = ALONE
    voxels: int = 0

    @property
    def is_stack(self) -> bool:
        return len(self.series.files) > 1

    def name(self, root: Path) -> str:
        name = self.series.files[0].relative_to(root).as_posix()
        return name if self.inner == ALONE else f"{name}:/{self.inner}"

    def open(self) -> Volume:
        return without_idle_colours(self.open_as_stored())

    def open_as_stored(self) -> Volume:
        if self.is_stack:
            return stacks.stack_of([self.series], strict=True)
        return open_file(Location(self.series.files[0], self.inner))


@dataclass
class FolderContents:
    """The images that were found in a tree of folders.

    Attributes:
        inputs: Every file that the images are read from.
        failures: An error for each file that cannot be opened.
        passed_over: The files of other types.
        axes: The axes that the user gave. Their number shows whether they describe a stack or each
            single file.
    """

    images: list[Image] = field(default_factory=list)
    inputs: set[Path] = field(default_factory=set)
    failures: list[Exception] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)
    axes: str | None = None


def survey(
    root: Path, deep: bool = True, previews: bool = True, axes: str | None = None
) -> FolderContents:
    """Find the images in a folder. Hidden files and files of other types are skipped."""
    found = FolderContents(axes=axes)
    listings = list(_listings(root, deep, frozenset(), found))
    with progress_bar("Looking", total=sum(map(len, listings)), unit="file", leave=False) as bar:
        for paths in listings:
            unwanted = [] if previews else stacks.previews_among(paths)
            if unwanted:
                warn(f"Left out as previews: {listed(unwanted, 5)}.")
            for series in _series(in_natural_order(set(paths) - set(unwanted))):
                _add(series, found)
                bar.update(len(series.files))
    return found


def _listings(
    folder: Path, deep: bool, above: frozenset[Path], found: FolderContents
) -> Iterator[list[Path]]:
    """Yield the image files of each folder. Symbolic links are followed, except in cycles."""
    try:
        paths = stacks.visible(folder)
        folders = [path for path in paths if path.is_dir() and not is_store(path)]
    except OSError as error:
        found.failures.append(error)
        return
    others = [path for path in paths if path not in folders and not is_clutter(path.name)]
    images = [path for path in others if path.is_dir() or path.name.lower().endswith(SUFFIXES)]
    found.passed_over += sorted(set(others) - set(images))
    yield images
    above |= {folder.resolve()}
    for each in folders if deep else ():
        if each.resolve() not in above and each.name != "__MACOSX":
            yield from _listings(each, deep, above, found)


def _series(paths: list[Path]) -> Iterator[Series]:
    slices = {path for path in paths if path.suffix.lower() in stacks.SLICES}
    yield from series_in(slices)
    # An Imaris file comes first, so that the HDF5 files it links to are not added again.
    others = sorted(
        (path for path in paths if path not in slices), key=lambda path: path.suffix != ".ims"
    )
    yield from (Series([path]) for path in others)


def _add(series: Series, found: FolderContents) -> None:
    """Add a series as one stack if possible, without its damaged files, or else file by file."""
    if len(series.files) > 1 and not series.doubt and _add_stack(series, found):
        return
    alone = FolderContents(inputs=found.inputs, failures=found.failures)
    for path in series.files:
        if path.suffix.lower() in stacks.SLICES or path.absolute() not in found.inputs:
            _add_file(Image(Series([path])), alone)
    readable = [image.series.files[0] for image in alone.images if image.inner == ALONE]
    is_mendable = not series.doubt and 1 < len(readable) == len(alone.images) < len(series.files)
    if not (is_mendable and _add_stack(replace(series, files=readable), found)):
        found.images += alone.images


def _add_stack(series: Series, found: FolderContents) -> bool:
    try:
        _add_image(Image(series), found)
    except (VoxmendError, OSError):
        return False
    return True


def _add_file(image: Image, found: FolderContents) -> None:
    (path,) = image.series.files
    found.inputs.add(path.absolute())
    try:
        _add_image(image, found)
    except SeveralImagesError as error:
        is_general = path.is_dir() or path.suffix.lower() in _GENERAL_CONTAINERS
        if (is_general and not error.are_fields) or image.inner != ALONE:
            found.failures.append(error)
        else:
            for name in error.names:
                _add_file(replace(image, inner=name), found)
    except (VoxmendError, OSError) as error:
        found.failures.append(error)


def _add_image(image: Image, found: FolderContents) -> None:
    volume = image.open_as_stored()
    if image.is_stack and len(found.axes or "") == len(volume.axes.removesuffix("S")) - 1:
        raise stacks.NotOneStackError(f"The axes {found.axes} are those of each file.")
    found.images.append(replace(image, voxels=math.prod(volume.shape)))
    found.inputs.update(volume.source.files)
