"""Paths that may point inside a container, as in `stack.h5:/volumes/raw`."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from voxmend.errors import VoxmendError
from voxmend.io.shell import pasteable

PathLike = str | os.PathLike[str]

ALONE = "alone"
"""The name, as in `file.tif:/alone`, that reads a TIFF without the rest of its multi-file set."""

_INSIDE = re.compile(
    r"(.+?\.(?:h5|hdf5?|he5|ims|mat|nxs|emd|zarr|n5|zip|xml|tiff?|btf|mrc|png|lif|czi|dm[34]))/?:(.+)",
    re.IGNORECASE,
)
_MOST_LISTED = 12


class SeveralImagesError(VoxmendError):
    """A container holds several images, and none was named.

    Attributes:
        names: The path of each image inside the container.
        are_fields: Whether the container says that all are fields of view, so that none holds
            labels.
    """

    names: Sequence[str] = ()
    are_fields = False


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def is_n5(path: Path) -> bool:
    """Return whether a folder is part of an N5 container.

    Only the root must state its version, and only datasets must have attributes.
    """
    if path.suffix.lower() == ".n5":
        return path.is_dir()
    attributes = path / "attributes.json"
    if not attributes.is_file():
        return path.is_dir() and any(each.suffix == ".n5" for each in path.absolute().parents)
    return re.search(rb'"(n5|blockSize|downsamplingFactors)"', attributes.read_bytes()) is not None


def is_clutter(name: str) -> bool:
    """Return whether a file is one that file managers leave behind, such as .DS_Store."""
    return name.lower() in ("thumbs.db", "desktop.ini", ".ds_store") or name.startswith("._")


def listed(names: Collection[object], most: int = _MOST_LISTED) -> str:
    shown = ", ".join(str(name) for name, _ in zip(names, range(most), strict=False))
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


@dataclass(frozen=True)
class Location:
    path: Path
    inner: str = ""

    @classmethod
    def parse(cls, text: PathLike) -> "Location":
        path = Path(text).expanduser()
        if os.path.lexists(path):
            return cls(path)
        name = path.as_posix()
        for colon in re.compile(":").finditer(name, len(path.drive) or 1):
            container, inner = Path(name[: colon.start()]), name[colon.end() :]
            # Do not read "run:2" as a place inside a folder that is named "run".
            if container.is_file() or (container.is_dir() and inner.startswith("/")):
                return cls(container, inner.strip("/"))
        match = _INSIDE.fullmatch(name)
        return cls(Path(match[1]), match[2].strip("/")) if match else cls(path)

    def __str__(self) -> str:
        return f"{self.path}:/{self.inner}" if self.inner else str(self.path)

    def at(self, inner: str) -> str:
        """Return the path of another place in this container, quoted for a message."""
        return pasteable(Location(self.path, inner))

    def refuse_inner(self) -> None:
        if self.inner:
            raise VoxmendError(
                f"{self.path} is one whole image, with no place /{self.inner} inside. "
                f"Leave out ':/{self.inner}'."
            )

    def refuse_to_lose(self, others: Collection[str]) -> None:
        """Raise an error if replacing this image would also delete the `others` stored with it."""
        if others:
            raise VoxmendError(
                f"{self.path} also holds {min(others)}, which replacing it would lose. "
                "Write to a new name."
            )

    def choose(
        self,
        kind: str,
        names: Sequence[str],
        titles: Sequence[str] = (),
        *,
        are_fields: bool = False,
    ) -> str:
        """Return the one of `names` that `inner` asks for, or else the only one.

        `inner` may also be one of the `titles`, if that title is unique. If the choice is not
        clear, a `SeveralImagesError` lists the names.
        """
        if self.inner in names:
            return self.inner
        if self.inner and titles.count(self.inner) == 1:
            return names[titles.index(self.inner)]
        if not names:
            raise VoxmendError(f"{self.path} holds no image.")
        if len(names) == 1 and not self.inner:
            return names[0]
        shown = [f"{name} is {title}" for name, title in zip(names, titles, strict=False) if title]
        example = next((name for name in names if "raw" in name), names[0])
        missing = f"has no image at /{self.inner}. It " if self.inner else ""
        error = SeveralImagesError(
            f"{self.path} {missing}holds {len(names)} {kind} "
            f"({listed(shown if len(shown) == len(names) else names)}); "
            f"choose one, e.g. {self.at(example)}"
        )
        error.names, error.are_fields = names, are_fields
        raise error

    def choose_numbered(self, kind: str, titles: Sequence[str]) -> int:
        return int(self.choose(kind, [str(number) for number in range(len(titles))], titles))
