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
"""The place in a TIFF that holds its own planes, without the rest of a multi-file set."""

_INSIDE = re.compile(
    r"(.+?\.(?:h5|hdf5?|he5|ims|mat|nxs|emd|zarr|n5|zip|xml|tiff?|btf|mrc|png|lif|czi|dm[34]))/?:(.+)",
    re.IGNORECASE,
)
_MOST_LISTED = 12


class SeveralImagesError(VoxmendError):
    """A container holds several images, and none was named.

    Attributes:
        names: The place of each inside the container.
        are_fields: The container says that all are fields of view, and none holds labels.
    """

    names: Sequence[str] = ()
    are_fields = False


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def is_n5(path: Path) -> bool:
    """Only the root of a container need say so, and only its datasets need have attributes."""
    if path.suffix.lower() == ".n5":
        return path.is_dir()
    attributes = path / "attributes.json"
    if not attributes.is_file():
        return path.is_dir() and any(each.suffix == ".n5" for each in path.absolute().parents)
    return re.search(rb'"(n5|blockSize|downsamplingFactors)"', attributes.read_bytes()) is not None


def is_clutter(name: str) -> bool:
    """What file managers leave in a folder."""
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
            # A folder "run" does not make "run:2" a place inside it.
            if container.is_file() or (container.is_dir() and inner.startswith("/")):
                return cls(container, inner.strip("/"))
        match = _INSIDE.fullmatch(name)
        return cls(Path(match[1]), match[2].strip("/")) if match else cls(path)

    def __str__(self) -> str:
        return f"{self.path}:/{self.inner}" if self.inner else str(self.path)

    def at(self, inner: str) -> str:
        """A place in the same container, for a message to suggest."""
        return pasteable(Location(self.path, inner))

    def refuse_inner(self) -> None:
        if self.inner:
            raise VoxmendError(
                f"{self.path} is one whole image, with no place /{self.inner} inside. "
                f"Leave out ':/{self.inner}'."
            )

    def refuse_to_lose(self, others: Collection[str]) -> None:
        """Asking to replace one image is no leave to delete what is stored beside it."""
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
        """The one of `names` that is meant: the one asked for, or else the only one.

        One may also be asked for by its title, if no other has the same.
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
