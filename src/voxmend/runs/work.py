"""What decides a result: its settings, the content of its data, and its code."""

import hashlib
import json
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from voxmend import __version__
from voxmend.atomic import write_text
from voxmend.errors import VoxmendError, check_format_version, reading
from voxmend.runs.code import code_behind, current_digest
from voxmend.runs.migration import from_format_1

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Work:
    """The record of a piece of work, which is kept beside its result.

    Attributes:
        settings: Whatever in the config decides the result, as plain data.
        data: Digests of the images' values, by a name for each part.
        code: Digests of modules, by their names. See `code_behind`.
        voxmend_version: The release that began the work.
    """

    settings: dict[str, Any]
    data: dict[str, str] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)
    voxmend_version: str = __version__

    def changes_since(self, earlier: "Work", ignoring: Collection[str] = ()) -> list[str]:
        """Return one phrase for each difference from earlier work, or an empty list if it is equal.

        A section of the settings or the data that an earlier release did not record is not
        compared. voxmend's own code is compared only within a release, since releases keep the
        meaning of settings.

        Args:
            earlier: The record that was stored.
            ignoring: What may differ: sections of the settings, the data's "content", or "code".
        """
        is_same_release = earlier.voxmend_version == self.voxmend_version
        recorded = earlier.settings | (self.settings if is_same_release else {})
        sections = [key for key in recorded if key not in ignoring]
        then, now = (
            flattened(json.loads(json.dumps({key: work.settings.get(key) for key in sections})))
            for work in (earlier, self)
        )
        changes = [
            f"{key} was {then.get(key, 'not set')}, now {now.get(key, 'not set')}"
            for key in now | then
            if then.get(key, ...) != now.get(key, ...)
        ]
        parts = self.data.keys() & earlier.data.keys()
        if "content" not in ignoring and any(self.data[key] != earlier.data[key] for key in parts):
            changes.append("the content of the data has changed")
        for module, digest in () if "code" in ignoring else earlier.code.items():
            if module.startswith("voxmend.") and not is_same_release:
                continue
            # A module that is imported only while the work runs is not loaded yet.
            if (self.code.get(module) or current_digest(module) or digest) != digest:
                changes.append(f"the code of {module} has changed")
        return changes

    def with_code(self, code: Mapping[str, str]) -> Self:
        """Return a copy that also lists these modules. The digests that it has already stay."""
        return replace(self, code={**code, **self.code})

    def digest(self) -> str:
        """Return a name for the settings and the data.

        The code is left out, since the modules that are loaded depend on what else has run.
        """
        return fingerprint({"settings": self.settings, "data": self.data})

    def save(self, path: Path) -> None:
        record = asdict(self) | {"code": dict(sorted(self.code.items()))}
        write_text(path, json.dumps({"format_version": FORMAT_VERSION, **record}, indent=2))

    @classmethod
    def load(cls, path: Path) -> "Work":
        with reading(path):
            record = json.loads(path.read_bytes())
            check_format_version(path, version := record.pop("format_version"), FORMAT_VERSION)
            return cls(**(from_format_1(record, path.parent) if version == 1 else record))


def kept(
    stem: Path,
    suffix: str,
    work: Work,
    nodes: Any,
    make: Callable[[Path], None] | None,
    is_sound: Callable[[Path], bool] = Path.exists,
) -> Path:
    """Return the file with the result of this work. It is made first, unless it is up to date.

    Args:
        stem: The start of the file's path. The work's digest and `suffix` follow.
        suffix: The end of the file's name.
        work: The settings and the data. A result of another release is never reused.
        nodes: The configs whose code makes the result.
        make: Writes the result to the path that it is given. With None, only look for it.
        is_sound: Says whether the file that is there can be used.
    """
    path = stem.with_name(f"{stem.name}-{work.digest()}{suffix}")
    record, work = path.with_suffix(".json"), work.with_code(code_behind(nodes))
    # Without a valid record, the result is made again.
    with suppress(VoxmendError, FileNotFoundError):
        earlier = Work.load(record)
        is_current = earlier.voxmend_version == __version__ and not work.changes_since(earlier)
        if is_current and path.exists() and is_sound(path):
            return path
    if make is None:
        raise VoxmendError(f"{path} is not up to date.")
    record.unlink(missing_ok=True)
    make(path)
    work.with_code(code_behind(nodes)).save(record)
    return path


def fingerprint(settings: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:12]


def file_digest(path: Path) -> str:
    if not path.is_file():
        raise VoxmendError(f"There is no file at {path}.")
    return hashlib.sha256(path.read_bytes()).hexdigest()


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested settings as one dict with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= (
            flattened(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else {f"{prefix}{key}": value}
        )
    return flat
