from pathlib import Path

import pytest
from filelock import FileLock, Timeout

from voxmend import VoxmendError
from voxmend.atomic import clear, locked, staged


def write_and_fail(path):
    with staged(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt


def test_failure_keeps_the_former_file_and_leaves_nothing(tmp_path):
    (path := Path("out.txt")).write_text("former")
    with pytest.raises(KeyboardInterrupt):
        write_and_fail(path)
    assert path.read_text() == "former"
    assert [each.name for each in tmp_path.iterdir()] == ["out.txt"]


def test_a_file_that_appears_meanwhile_is_not_replaced():
    def race(path):
        with staged(path, overwrite=False) as draft:
            draft.write_text("ours")
            path.write_text("theirs")

    with pytest.raises(VoxmendError, match="exists"):
        race(path := Path("out.txt"))
    assert path.read_text() == "theirs"


def test_replaces_a_folder_whole():
    (folder := Path("out")).mkdir()
    (folder / "old").touch()
    with staged(folder) as draft:
        draft.mkdir()
        (draft / "new").touch()
    assert [each.name for each in folder.iterdir()] == ["new"]


@pytest.fixture(params=["posix", "windows"])
def either_system(request, monkeypatch):
    """On Windows, a lock file cannot be deleted while it is held."""
    unlink = Path.unlink

    def unlink_unless_held(path, missing_ok=False):
        try:
            FileLock(path).acquire(blocking=False).lock.release()
        except Timeout:
            raise PermissionError(13, "The file is being used by another process") from None
        unlink(path, missing_ok)

    if request.param == "windows":
        monkeypatch.setattr(Path, "unlink", unlink_unless_held)


def test_a_temporary_lock_leaves_only_the_folders_that_were_there(either_system):
    Path("there").mkdir()
    with locked(folder := Path("there/new/.work"), "busy", temporary=True):
        (folder / "store").mkdir()
        (folder / "store/chunk").touch()
        (folder / "journal").touch()
        clear(folder)
        with pytest.raises(VoxmendError, match="busy"), locked(folder, "busy", temporary=True):
            pass
        assert (folder / ".lock").exists()
    assert list(Path().rglob("*")) == [Path("there")]


def test_a_temporary_lock_keeps_unfinished_work(either_system):
    def interrupted():
        with locked(Path("work"), "busy", temporary=True):
            Path("work/journal").touch()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert list(Path("work").iterdir()) == [Path("work/journal")]
