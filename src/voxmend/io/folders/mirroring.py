"""Choosing the output path of each image in a tree of folders."""

from collections import Counter
from pathlib import Path

from voxmend.errors import VoxmendError
from voxmend.io import opening, writing
from voxmend.io.folders.stacks import PICTURES, SLICES, visible
from voxmend.io.folders.trees import FolderContents
from voxmend.io.location import ALONE, is_clutter, listed
from voxmend.messages import warn

UNFINISHED = ".voxmend-unfinished"
_INSTEAD = {
    **dict.fromkeys((*PICTURES, ".npy"), ".tif"),
    **dict.fromkeys((".n5", ".zarr.zip", ".ozx", ".ims"), ".ome.zarr"),
    **dict.fromkeys((".mrcs", ".st", ".ali", ".ccp4", ".gz", ".bz2"), ".mrc"),
}


class Outputs:
    """The output path of each image.

    An image keeps its name where possible. Pictures such as PNG, and formats that voxmend does not
    write, get another suffix.
    """

    def __init__(self, found: FolderContents, source: Path, root: Path) -> None:
        self.root = root
        keys = [(file, image.inner) for image in found.images for file in image.series.files]
        # A name does not depend on the folder's other images, so that it stays the same when images
        # are added.
        slices = {file for image in found.images if image.is_stack for file in image.series.files}
        names = {
            (file, inner): file.relative_to(source).with_name(
                f"{file.stem}.tif"
                if file in slices and file.parent == source
                else _name(file, inner)
            )
            for file, inner in keys
        }
        counts = Counter(str(name).lower() for name in names.values())
        for (file, inner), name in names.items():
            if counts[str(name).lower()] > 1 and name.name != file.name:  # Such as a.jpg and a.tif.
                names[file, inner] = name.with_name(file.name + _ending(file, inner))
        self.paths = {key: root / name for key, name in names.items()}
        self.of_stacks = {
            self.path(image.series.files[0], ALONE).parent
            for image in found.images
            if image.is_stack
        }

    def path(self, file: Path, inner: str) -> Path:
        return self.paths[file, inner]

    def check(self, inputs: writing.Inputs, overwrite: bool) -> None:
        """Raise an error if the outputs would change an input, or go into an unrelated folder."""
        writing.check_target(f"{self.root}/", overwrite=True, inputs=inputs)
        if opening.is_store(self.root):
            raise VoxmendError(
                f"{self.root} is a store, and the output is a folder of images. Write elsewhere."
            )
        for path in self.paths.values():
            inputs.protect_from(path)
        present = (
            [path for path in visible(self.root) if not is_clutter(path.name)]
            if self.root.is_dir()
            else []
        )
        own = {self.root / path.relative_to(self.root).parts[0] for path in self.paths.values()}
        if present and not (overwrite or own & set(present)):
            raise VoxmendError(f"{self.root} exists. Choose another name, or pass --overwrite.")
        if not overwrite:
            self._refuse_former_names()
        for folder in filter(Path.is_dir, self.of_stacks):
            slices = {path for path in visible(folder) if path.suffix.lower() in SLICES}
            if others := sorted(slices - set(self.paths.values())):
                names = listed([path.name for path in others], 3)
                warn(f"{folder} also holds {names}, which this does not write. They stay.")

    def _refuse_former_names(self) -> None:
        """Raise an error if an earlier run wrote an image's output under another name.

        The name changes when the image becomes a slice of a stack, or when another file gets its
        stem.
        """
        places = set(self.paths.values())
        for (file, inner), place in self.paths.items():
            as_slice = f"{file.stem}.tif" if file.suffix.lower() in SLICES else place.name
            for former in map(place.with_name, {_name(file, inner), as_slice}):
                if former not in places and former.is_file() and not place.exists():
                    raise VoxmendError(
                        f"{former} exists, but the output of {file} is now {place.name}, because "
                        "the files beside it have changed. Delete it, or write elsewhere."
                    )


def _name(file: Path, inner: str) -> str:
    name = file.name.lower()
    is_written = name.endswith(writing.SUFFIXES) and not name.endswith(PICTURES)
    if is_written and inner == ALONE:
        return file.name
    known = (*opening.SUFFIXES, *writing.SUFFIXES, ".n5", ".ome.zarr")
    length = max((len(suffix) for suffix in known if name.endswith(suffix)), default=0)
    return file.name[: len(name) - length] + _ending(file, inner)


def _ending(file: Path, inner: str) -> str:
    """Return the end of an output's name: the image's place in its file, if any, and the suffix."""
    usual = ".ome.zarr" if file.is_dir() else ".ome.tif"
    suffixes = (new for old, new in _INSTEAD.items() if file.name.lower().endswith(old))
    return ("" if inner == ALONE else f"_{inner.replace('/', '_')}") + next(suffixes, usual)
