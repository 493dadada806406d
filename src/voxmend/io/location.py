"""Paths that may point inside a container, as in `stack.h5:/volumes/raw`."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from voxmend.errors import VoxmendError

PathLike = str | os.PathLike[str]

_INSIDE = re.compile(r"(.+\.(?:h5|hdf5?|he5|ims|mat|nxs|zarr|tiff?|btf))/?:(.+)", re.IGNORECASE)
_MOST_LISTED = 12


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


@dataclass(frozen=True)
class Location:
    path: Path
    inner: str = ""

    @classmethod
    def parse(cls, text: PathLike) -> "Location":
        path = Path(text).expanduser()
        if not os.path.lexists(path) and (match := _INSIDE.fullmatch(path.as_posix())):
            return cls(Path(match[1]), match[2].strip("/"))
        return cls(path)

    def __str__(self) -> str:
        return f"{self.path}:/{self.inner}" if self.inner else str(self.path)

    def refuse_to_lose(self, others: Collection[str]) -> None:
        """Asking to replace one image is no leave to delete what is stored beside it."""
        if others:
            raise VoxmendError(
                f"{self.path} also holds {min(others)}, which replacing it would lose. "
                "Write to a new name."
            )

    def choose(self, kind: str, names: Sequence[str]) -> str:
        """The one of `names` that is meant: the one asked for, or else the only one."""
        if self.inner in names:
            return self.inner
        if not names:
            raise VoxmendError(f"{self.path} holds no image.")
        if len(names) == 1 and not self.inner:
            return names[0]
        listing = ", ".join(names[:_MOST_LISTED]) + (", ..." if names[_MOST_LISTED:] else "")
        example = next((name for name in names if "raw" in name), names[0])
        missing = f"has no image at /{self.inner}. It " if self.inner else ""
        raise VoxmendError(
            f"{self.path} {missing}holds {len(names)} {kind} ({listing}); "
            f"choose one, e.g. {self.path}:/{example}"
        )
