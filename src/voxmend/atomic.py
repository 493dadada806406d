"""Atomic output: a file or folder appears under its name complete, or not at all."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from voxmend.errors import VoxmendError

PARTIAL = ".voxmend-partial-"
_LOCK = ".lock"
_IN_USE_ON_WINDOWS = (5, 32, 33)  # Access denied, sharing violation and lock violation.
_SECONDS_BEFORE_EACH_TRY = (0, 0.1, 0.4, 1.5, 3)


def refuse_existing(path: Path) -> None:
    is_empty_folder = path.is_dir() and not any(path.iterdir())
    if os.path.lexists(path) and not is_empty_folder:
        raise VoxmendError(f"{path} exists. Choose another name, or pass --overwrite.")


@contextmanager
def staged(path: Path, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield a hidden path at which to build a file or folder, and move it to `path` on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # The draft lies beside the target, because a rename is atomic only within one file system.
    # `mkdtemp` is not used, because on Windows its folder would make the output private.
    (stage := path.parent / f"{PARTIAL}{secrets.token_hex(6)}").mkdir()
    draft, former = stage / "draft", stage / "former"
    try:
        yield draft
        if draft.is_file():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        if not overwrite:
            refuse_existing(path)
        if path.is_dir() or (draft.is_dir() and path.exists()):
            move(path, former)
        move(draft, path)
    finally:
        if former.exists() and not path.exists():
            former.rename(path)
        shutil.rmtree(stage, ignore_errors=True)


def move(source: Path, target: Path) -> None:
    """Rename a file or folder, and replace any file at `target`.

    Windows refuses this while either is open, and a virus scanner often opens a new file for a
    moment. So the rename is tried several times.
    """
    for seconds in _SECONDS_BEFORE_EACH_TRY:
        time.sleep(seconds)
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE_ON_WINDOWS:
                raise
    name = source if target.parent.name.startswith(PARTIAL) else target
    raise VoxmendError(f"{name} is open in another program, or is read-only. Close it there.")


@contextmanager
def locked(
    folder: Path, busy: str, wait: bool = False, *, temporary: bool = False
) -> Iterator[None]:
    """Create a folder, and lock it against other processes.

    Args:
        folder: The folder to lock. A lock file is kept in it, which the caller must not delete.
        busy: The error message if another process holds the lock.
        wait: Wait for that process instead of raising an error.
        temporary: Delete the lock file at the end. If the folder is then empty, delete it too,
            along with any empty parent folders that were created here. See `clear`.
    """
    made = [parent for parent in folder.parents if not parent.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / _LOCK).acquire(blocking=wait)
    except Timeout as error:
        raise VoxmendError(busy) from error
    is_deleted = False
    try:
        with lock:
            try:
                yield
            finally:
                # Delete the file while the lock is held. Later it could belong to the next process.
                is_deleted = temporary and _deleted(folder / _LOCK)
    finally:
        if temporary:
            if not is_deleted:  # Windows deletes only a file that no process holds.
                _deleted(folder / _LOCK)
            with suppress(OSError):
                for each in (folder, *made):
                    each.rmdir()


def clear(folder: Path) -> None:
    """Delete everything in a folder that is held with `locked`, except the lock."""
    for entry in folder.iterdir():
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry, ignore_errors=True)
        elif entry.name != _LOCK:
            _deleted(entry)


def _deleted(file: Path) -> bool:
    try:
        file.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def write_text(path: Path, text: str) -> None:
    with staged(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_bytes(path: Path, data: bytes) -> None:
    with staged(path) as draft:
        draft.write_bytes(data)
