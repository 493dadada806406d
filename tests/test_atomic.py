from contextlib import nullcontext
from pathlib import Path

import pytest
from filelock import FileLock, Timeout

from voxmend import VoxmendError
from voxmend.atomic import clear, locked, staged, write_text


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


def test_the_stage_has_the_permissions_of_any_new_folder():
    """On Windows, an output keeps those of the folder in which it was made."""
    Path("usual").mkdir()
    with staged(Path("out.txt")) as draft:
        draft.touch()
        assert draft.parent.stat().st_mode == Path("usual").stat().st_mode


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_windows_has_open_is_waited_for_and_then_named(monkeypatch, refusals):
    (path := Path("out.txt")).write_text("former")
    replace, left = Path.replace, iter(range(refusals))

    def replace_unless_open(source, target):
        if next(left, None) is not None:
            error = PermissionError(13, "Access is denied")
            error.winerror = 5
            raise error
        replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    monkeypatch.setattr("time.sleep", lambda _: None)
    refusal = pytest.raises(VoxmendError, match=r"^out\.txt is open in another program")
    with refusal if refusals == 99 else nullcontext():
        write_text(path, "new")
    assert path.read_text() == ("former" if refusals == 99 else "new")
    assert list(Path().iterdir()) == [path]
