from pathlib import Path

import pytest

from voxmend import VoxmendError
from voxmend.atomic import staged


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
