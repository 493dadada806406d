"""Trees of folders, restored into trees of the same shape."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

from voxmend import (
    Context,
    Restorer,
    Volume,
    VoxmendError,
    open_volume,
    restore,
    restore_file,
    write_volume,
)
from voxmend.inference import tiling
from voxmend.inference.planning import request
from voxmend.simulate import em_phantom

COPY = ("--method", "identity")


class AlongZ(Restorer):
    """Mixes in the slice before, so that the result tells whether slices were stacked."""

    slices, most = 0, None

    def __init__(self):
        super().__init__(Context(halo=(1, 0, 0)))

    def forward(self, damaged):
        AlongZ.slices += damaged.shape[2]
        if AlongZ.most and AlongZ.slices > AlongZ.most:
            raise KeyboardInterrupt
        mixed = damaged.clone()
        mixed[:, :, 1:] = (damaged[:, :, 1:] + damaged[:, :, :-1]) / 2
        return mixed


def save(name, values, **options):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(name, values, photometric="minisblack", **options)


def listing(root):
    return sorted(
        path.relative_to(root).as_posix() for path in Path(root).rglob("*") if path.is_file()
    )


def states(root):
    return {name: Path(root, name).stat().st_mtime_ns for name in listing(root)}


@pytest.fixture
def small(tissue):
    return tissue[:6, :20, :24]


def test_each_tile_is_restored_as_a_stack_of_its_own(small):
    tiles = {"Ex_488/10/10_20": small, "Ex_488/10/10_40": small[::-1], "Ex_561": small // 2}
    for folder, stack in tiles.items():
        for z, plane in enumerate(stack):
            save(f"in/{folder}/{20 * z:06d}.tiff", plane)
    restore_file("in", "out", AlongZ(), removed="removed")
    assert listing("out") == listing("removed") == listing("in")
    for folder, stack in tiles.items():
        expected = restore(stack, AlongZ())
        np.testing.assert_array_equal(open_volume(f"out/{folder}").array[...], expected)
        np.testing.assert_array_equal(
            open_volume(f"removed/{folder}").array[...], 1.0 * stack - expected
        )


@pytest.mark.parametrize("names", [["kidney", "liver"], ["z1_ch0", "z1_ch1"], ["tile1", "tile2"]])
def test_separate_images_of_one_size_are_not_mixed(small, names):
    for name, plane in zip(names, small, strict=False):
        save(f"in/{name}.tif", plane)
    restore_file("in", "out", AlongZ())
    np.testing.assert_array_equal(tifffile.imread(f"out/{names[1]}.tif"), small[1])


def test_every_kind_of_image_gets_its_place_and_the_model_is_loaded_once(
    voxmend, small, monkeypatch
):
    for name in "a.tif", "sub/b.ome.tif", "c.h5:/volumes/raw", "d.mrc", "e.ome.zarr":
        write_volume(f"in/{name}", Volume(small))
    np.save("in/a.npy", small)
    Image.fromarray(small[0]).save("in/sub/photo.png")
    save("in/two.tif", small)
    save("in/two.tif", small[0], append=True)
    Path("in/notes.txt").touch()
    Path("in/sub/back").symlink_to("..")
    loads, choose = [], request.choose_method
    monkeypatch.setattr(request, "choose_method", lambda *given: loads.append(1) or choose(*given))
    assert ".txt (1 in all)" in voxmend("restore", "in", "out", *COPY).err
    stacks = [
        "a.npy.tif",
        "a.tif",
        "c.h5:/volumes/raw",
        "d.mrc",
        "e.ome.zarr",
        "sub/b.ome.tif",
        "two_0.ome.tif",
    ]
    for name in *stacks, "two_1.ome.tif", "sub/photo.tif":
        np.testing.assert_array_equal(
            open_volume(f"out/{name}").array[...], small if name in stacks else small[0]
        )
    assert (len(list(Path("out").iterdir())), len(loads)) == (8, 1)
    before = states("out")
    assert "Skipped 9 of 9" in voxmend("restore", "in", "out", *COPY).err
    assert states("out") == before


@pytest.mark.parametrize("sizes", [(2, 50), (2, 2.01)])
def test_each_image_keeps_its_own_metadata(small, sizes):
    for z, size in enumerate(sizes):
        metadata = {"unit": "nm", "xorigin": z + 1, "Info": f"slice {z}"}
        save(
            f"in/{z}.tif", small[z], imagej=True, resolution=(1 / size, 1 / size), metadata=metadata
        )
    restore_file("in", "out", "identity")
    assert open_volume("out/1.tif").geometry == open_volume("in/1.tif").geometry
    with tifffile.TiffFile("out/1.tif") as file:
        assert file.imagej_metadata["Info"].startswith("slice 1")


def test_a_second_run_does_only_what_is_missing_and_mixes_nothing(voxmend, small):
    for name in "ab":
        save(f"in/{name}.tif", small)
    for z in range(3):
        save(f"in/slices/{z}.tif", small[z, None])
    voxmend("restore", "in", "out", *COPY)
    assert tifffile.imread("out/slices/1.tif").shape == (1, 20, 24)
    for name in "a.tif", "slices/1.tif":
        Path("out", name).unlink()
    before = states("out")
    voxmend("restore", "in", "out", *COPY)
    assert listing("out") == listing("in")
    assert before.items() < (before := states("out")).items()

    voxmend(
        "restore", "in", "out", "--method", "top_hat", fails="not made from this input with these"
    )
    save("in/b.tif", small + 1)
    voxmend("restore", "in", "out", *COPY, fails="out/b.tif exists")
    assert states("out") == before
    voxmend("restore", "in", "out", *COPY, "--overwrite")
    np.testing.assert_array_equal(tifffile.imread("out/b.tif"), small + 1)


def test_a_stack_appears_whole_and_goes_on_where_it_stopped(tissue, monkeypatch):
    monkeypatch.setattr(tiling, "BLOCK_VOXELS", 1)
    for z, plane in enumerate(stack := tissue[:, :20, :24]):
        save(f"in/{z}.tif", plane)
    expected = restore(stack, AlongZ())
    monkeypatch.setattr(AlongZ, "slices", 0)
    monkeypatch.setattr(AlongZ, "most", 16)
    with pytest.raises(KeyboardInterrupt):
        restore_file("in", "out", AlongZ(), tile=(2, 20, 24))
    assert not list(Path("out").glob("*.tif"))
    AlongZ.slices = 0
    restore_file("in", "out", AlongZ(), tile=(2, 20, 24))
    assert AlongZ.slices == 4 + 3  # Two of six tiles, with their halos.
    assert listing("out") == listing("in")
    np.testing.assert_array_equal(open_volume("out").array[...], expected)


def test_bad_files_are_named_at_the_end_and_stop_no_other(voxmend, small):
    for z in range(4):
        save(f"in/slices/{z}.tif", small[z])
        Image.fromarray(small[z]).save(f"in/{z}.png")
    save("in/stack.tif", small)
    Path("in/empty.tif").touch()
    with h5py.File("in/two.h5", "w") as file:
        file["raw"], file["labels"] = small, small
    for name in "in/slices/1.tif", "in/2.png":
        Path(name).write_bytes(Path(name).read_bytes()[:-200])
    message = voxmend("restore", "in", "out", *COPY, fails="4 of the inputs").err
    assert all(name in message for name in ("slices/1.tif", "2.png", "empty.tif", "two.h5:/raw"))
    assert listing("out") == [
        "0.tif",
        "1.tif",
        "3.tif",
        "slices/0.tif",
        "slices/2.tif",
        "slices/3.tif",
        "stack.tif",
    ]
    np.testing.assert_array_equal(tifffile.imread("out/3.tif"), small[3])


def test_a_folder_of_something_else_is_not_filled_unasked(small):
    save("in/a.tif", small)
    save("out/mine.tif", small)
    with pytest.raises(VoxmendError, match="out exists"):
        restore_file("in", "out", "identity")
    restore_file("in", "out", "identity", overwrite=True)
    assert listing("out") == ["a.tif", "mine.tif"]
    with pytest.raises(VoxmendError, match="would change the input"):
        restore_file("in", "in/restored", "identity")


@pytest.mark.parametrize(("saved", "axes"), [("TYX", None), ("CYX", "ZYX")])
def test_numbered_films_and_mislabelled_stacks_are_not_stacked(small, saved, axes):
    for number, stack in enumerate([small, small[::-1]]):
        save(f"in/{number}.tif", stack, imagej=True, metadata={"axes": saved})
    restore_file("in", "out", AlongZ(), axes=axes)
    expected = restore(small[::-1], AlongZ(), axes=axes or saved)
    np.testing.assert_array_equal(tifffile.imread("out/1.tif"), expected)


@pytest.fixture(scope="module")
def fields():
    return [em_phantom((1, 128, 128), seed=seed).image[0] for seed in range(3)]


@pytest.mark.parametrize("target", ["out", "out.tif", "out.zarr"])
@pytest.mark.parametrize(
    ("stem", "axes", "is_stack"), [("dish", None, False), ("dish", "ZYX", True), ("z", None, True)]
)
def test_numbered_fields_are_no_stack_unless_the_user_says_so(fields, target, stem, axes, is_stack):
    for number, field in enumerate(fields):
        save(f"in/{stem}_{number}.tif", field)
    restore_file("in", target, AlongZ(), axes=axes)
    expected = restore(np.stack(fields), AlongZ()) if is_stack else fields
    np.testing.assert_array_equal(open_volume(target).array[...], expected)


@pytest.mark.parametrize("method", [AlongZ(), "identity"])
@pytest.mark.parametrize(
    ("first", "later"),
    [
        (["z0.tif", "z1.tif"], ["z2.tif"]),
        (["z0.tif", "z2.tif"], ["z1.tif"]),
        (["z0.tif"], ["z1.tif"]),
        (["z0.tiff"], ["z1.tiff"]),
        (["z0.tiff", "z1.tiff"], ["more/a.tif", "b.tif"]),
        (["a.png"], ["a.bmp"]),
        (["a.png"], ["a.tif"]),
        (["a.tif"], ["b.tif"]),
    ],
)
def test_a_folder_that_grew_ends_as_after_one_run_or_is_refused(small, method, first, later):
    def add(names, planes):
        for name, plane in zip(names, planes, strict=False):
            Path("in", name).parent.mkdir(parents=True, exist_ok=True)
            Image.fromarray(plane).save(f"in/{name}")

    add(first, small)
    restore_file("in", "out", method)
    before = states("out")
    add(later, small[3:])
    restore_file("in", "at_once", method)
    # A copy of a slice depends on no other. These others get a new name or a new stack.
    if "b.tif" not in later and (method != "identity" or later[0] not in ("z1.tif", "z2.tif")):
        with pytest.raises(VoxmendError, match="exists"):
            restore_file("in", "out", method)
        assert before.items() <= states("out").items()
        return
    restore_file("in", "out", method)
    assert listing("out") == listing("at_once")
    for name in listing("out"):
        np.testing.assert_array_equal(
            *(tifffile.imread(f"{at}/{name}") for at in ("out", "at_once"))
        )


@pytest.mark.parametrize("suffix", ["tif", "mrc"])
def test_a_second_run_accounts_for_the_images_of_the_first(voxmend, stacks, suffix):
    write_volume(f"in/first.{suffix}", Volume(stacks["striped"]))
    assert f"first.{suffix}: Found stripes" in voxmend("restore", "in", "out").err
    write_volume("in/second.tif", Volume(stacks["noisy"]))
    done = voxmend("restore", "in", "out", "--report", "page.html")
    assert "The same again" not in done.out
    page = Path("page.html").read_text("utf-8")
    for text in done.err, page:
        assert "not all treated alike" in text
    assert "Found stripes" in page
    assert "applied auto_denoise for removing noise and auto_destripe" in page
