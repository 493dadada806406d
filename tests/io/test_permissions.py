import os
from pathlib import Path

import pytest

from voxmend import Volume, restore_file, write_volume

pytestmark = pytest.mark.skipif(os.name != "posix", reason="Windows has no such permissions")


@pytest.fixture(autouse=True)
def usual_umask():
    former = os.umask(0o022)
    yield
    os.umask(former)


def shared_rights(*outputs):
    """The rights that any part of the outputs gives to the group and to others."""
    paths = [path for each in map(Path, outputs) for path in (each, *each.rglob("*"))]
    return {path.stat().st_mode & 0o066 for path in paths}


@pytest.mark.parametrize("target", ["b.tif", "b.h5", "b.zarr", "b.mrc", "slices"])
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o644])
def test_an_output_is_as_readable_as_its_input(save, stack, target, mode):
    save("a.tif", stack)
    Path("a.tif").chmod(mode)
    restore_file("a.tif", target, "identity", removed="removed.tif")
    assert shared_rights(target, "removed.tif") == {mode & 0o066}


@pytest.mark.parametrize("private", ["in", "in/3.tif"])
def test_one_private_slice_or_folder_makes_the_stack_private(stack, private):
    write_volume("in", Volume(stack, slice_names=tuple("01234")))
    Path(private).chmod(0o700)
    restore_file("in", "b.tif", "identity")
    assert shared_rights("b.tif") == {0}


def test_a_private_folder_gives_a_private_tree(save, stack):
    save("in/deep/a.tif", stack)
    Path("in").chmod(0o700)
    restore_file("in", "out", "identity")
    assert shared_rights("out/deep/a.tif") == {0}
    assert Path("out").stat().st_mode & 0o077 == 0


def test_work_in_progress_is_private_too(save, stack):
    save("a.tif", stack)
    Path("a.tif").chmod(0o600)
    modes = []

    def look(done, total):
        modes.extend(each.stat().st_mode & 0o077 for each in Path().glob(".*") if each.is_dir())

    for target in "b.zarr", "b.tif":
        restore_file("a.tif", target, "identity", progress=look)
    assert set(modes) == {0}
