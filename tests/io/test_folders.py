import pickle
from pathlib import Path

import h5py
import numpy as np
import ome_types
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from voxmend import VoxmendError, open_volume, restore_file
from voxmend.io import open_volumes
from voxmend.io.folders.naming import series_in


@pytest.fixture
def numbered(save):
    """Saves images whose value is their place in the list."""

    def write(names, **options):
        for index, name in enumerate(names):
            save(f"in/{name}.tif", np.full((5, 6), index, np.uint8), **options)

    return write


def values(path="in"):
    return open_volume(path).array[..., 0, 0].tolist()


@pytest.mark.parametrize(
    "names",
    [
        "z_0.0um z_0.25um z_0.5um z_0.75um z_1.0um",
        "z_-10 z_-5 z_0 z_5 z_10",
        "d-1.5 d-0.75 d0 d+0.75 d+1.5",
        "-2 -1 0 1 2",
        "slice-8 slice-9 slice-10 slice-11",
        "at_0,5 at_0,75 at_1 at_1,25",
        "0p25um 0p5um 0p75um",
        "a.8 a.9 a.10 a.11",
        "s1.1 s1.2 s1.3 s1.4 s1.5 s1.6 s1.7 s1.8 s1.9 s1.10",
        "0008_12-30-58 0009_12-30-59 0010_12-31-00",
        "z1_exposure9 z2_exposure7 z3_exposure9",
        "t1 t2 t3",
    ],
)
def test_slices_are_stacked_by_their_numbers_without_a_word(numbered, caplog, names):
    numbered(names.split())
    assert values() == list(range(len(names.split())))
    assert not caplog.text


@given(
    st.integers(-400, -1),
    st.integers(1, 90),
    st.integers(0, 3),
    st.sampled_from(["z", "z_", "a 2 "]),
)
def test_any_even_depths_come_in_order(start, step, decimals, prefix):
    depths = range(start, 2 * step, step)
    files = [Path(f"{prefix}{depth / 10**decimals:g}um.tif") for depth in depths]
    (series,) = series_in(files[::-1])
    assert (series.files, series.doubt, series.gap, series.warning) == (files, "", "", "")


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ("1 2 3 5 6", "between 3.tif and 5.tif"),
        ("1 2 4 7 11 16", "not evenly numbered"),
        ("z_0um z_2um z_6um z_14um z_30um", "not evenly numbered"),
        ("kidney liver lung", "names do not number them"),
        ("a_1_1 a_1_2 a_2_1 a_2_2", "no one number in their names counts them"),
        ("tile1 tile2 tile3", "separate places"),
    ],
)
def test_a_doubtful_stack_is_refused_unless_its_axes_are_named(numbered, names, words):
    numbered(names := names.split())
    with pytest.raises(VoxmendError, match=words):
        restore_file("in", "out.tif", "identity")
    restore_file("in", "out.tif", "identity", axes="ZYX")
    assert values("out.tif") == list(range(len(names)))
    assert open_volume("out.tif").plane_values["label"] == tuple(names)
    restore_file("in", "out", "identity")
    assert {each.stem for each in Path("out").iterdir()} == set(names)


def test_slices_that_are_stacked_across_a_gap_get_no_step(numbered):
    scale = {"resolution": (5, 5), "metadata": {"unit": "um", "spacing": 1.5}}
    numbered(["z0", "z1", "z2", "z7"], imagej=True, **scale)
    restore_file("in", "out.ome.tif", "identity", axes="ZYX")
    assert open_volume("out.ome.tif").voxel_size == {"Y": 0.2, "X": 0.2}


def test_a_missing_time_point_is_refused(numbered):
    numbered([f"t{t}_z{z}" for t in (0, 1, 2, 4) for z in range(2)])
    with pytest.raises(VoxmendError, match=r"between t2_z0\.tif and t4_z0\.tif"):
        open_volume("in")


def test_numbers_below_zero_are_pointed_out(numbered, caplog):
    numbered(["z_-3", "z_-2", "z_-1"])
    assert values() == [0, 1, 2]
    assert "below zero" in caplog.text


@pytest.mark.parametrize(
    ("pattern", "axes", "shape"),
    [
        ("s_z{0:02d}_ch{1:02d}", "ZCYX", (3, 2)),
        ("C{1}-stack{0:04d}", "ZCYX", (3, 2)),
        ("{0}_w{1}", "ZCYX", (3, 2)),
        ("img_channel{2:03d}_time{0:03d}_z{1:03d}", "TZCYX", (2, 3, 2)),
        ("T{0}_Z{1}", "TZYX", (2, 3)),
    ],
)
def test_channels_and_times_get_axes_of_their_own(numbered, pattern, axes, shape):
    numbered([pattern.format(*index) for index in np.ndindex(shape)])
    volume = pickle.loads(pickle.dumps(open_volume("in")))
    assert volume.axes == axes
    np.testing.assert_array_equal(volume.array[..., 0, 0].ravel(), range(np.prod(shape)))


@pytest.mark.parametrize(
    "names",
    [
        "DAPI_1 DAPI_2 GFP_1 GFP_2",
        "z1_ch0 z2_ch0 z1_ch1",
        "p1_z1 p1_z2 p2_z1 p2_z2",
        "it's_a_1 it's_a_2 it's_b_1 it's_b_2",
    ],
)
def test_several_series_are_refused_with_a_path_to_one(numbered, suggested, names):
    numbered(names.split())
    assert values(suggested("in")) == [0, 1]


@pytest.mark.parametrize(
    "extras",
    [
        ["preview.tif"],
        ["MAX_s.tif", "notes.png"],
        ["s1.jpg", "s2.jpg", "s3.jpg"],
        ["s1_thumb.tif", "s2_thumb.tif"],
    ],
)
def test_previews_are_left_out_and_named(numbered, caplog, extras):
    numbered(["s1", "s2", "s3"])
    for name in extras:
        Image.new("L", (6, 5), 200).save(f"in/{name}")
    assert values() == [0, 1, 2]
    assert all(name in caplog.text for name in extras)


def test_a_stack_of_overviews_is_no_preview(numbered):
    numbered(["overview_1", "overview_2", "overview_3", "scale bar"])
    assert values() == [0, 1, 2]


@pytest.mark.parametrize("shape", [(1, 5, 6), (1, 1, 5, 6)])
def test_slices_with_axes_of_size_one(save, shape):
    for z in range(3):
        save(f"in/{z}.tif", np.full(shape, z, np.uint8))
    assert (open_volume("in").shape, values()) == ((3, 5, 6), [0, 1, 2])


def test_slices_of_different_pixel_sizes_are_no_stack(save):
    for z, size in enumerate([2, 2.001, 50]):
        options = {"resolution": (1 / size, 1 / size), "metadata": {"unit": "nm"}}
        save(f"in/{z}.tif", np.zeros((5, 6), np.uint8), imagej=True, **options)
    with pytest.raises(
        VoxmendError, match=r"2\.tif has pixels of 50 nm, but 0\.tif has pixels of 2"
    ):
        open_volume("in")
    assert not open_volume("in", "ZYX").voxel_size
    assert [each.voxel_size["X"] for each in open_volumes("in").values()] == pytest.approx(
        [2, 2.001, 50]
    )


@pytest.mark.parametrize("companion", [False, True])
@pytest.mark.parametrize("by_plane", [False, True])
def test_a_multi_file_ome_tiff_says_itself_how_it_is_stacked(ome_set, caplog, by_plane, companion):
    whole = ome_set("in", by_plane=by_plane, companion=companion)
    for path in "in", "in/c1_3.ome.tif":
        np.testing.assert_array_equal(open_volume(path).array[...], whole)
    assert not caplog.text
    for path in Path("in").glob("c0_*"):
        path.unlink()
    for path in "in", "in/c1_3.ome.tif":
        volume = open_volume(path)
        np.testing.assert_array_equal(volume.array[...], whole[1:])
        assert (volume.channel_names, volume.voxel_size["X"]) == (("blue",), 2)
    assert "lacks files of its set" in caplog.text


@pytest.mark.parametrize("absent", ["c?_2.ome.tif", "c1_2.ome.tif"])
def test_a_set_that_lacks_slices_is_not_read_as_whole(ome_set, absent):
    whole = ome_set("in")
    for path in Path("in").glob(absent):
        path.unlink()
    with pytest.raises(VoxmendError, match="incomplete"):
        open_volume("in/c1_3.ome.tif")
    np.testing.assert_array_equal(open_volume("in/c1_3.ome.tif:/alone").array[...], whole[1, 0])


def test_every_suggested_path_can_be_pasted(save, suggested, stack):
    (folder := Path("my data (2)")).mkdir()
    for name in "a.emd", "b.unusual", "c: d.h5":
        with h5py.File(folder / name, "w") as file:
            file["one: $x"], file["two"] = stack, stack
    group = zarr.open_group(folder / "store")
    for name in "ab":
        group.create_array(name, data=stack)
    save(folder / "stacks/a b.tif", stack)
    save(folder / "stacks/b.tif", stack)
    for name in "a1", "a2", "b1", "b2":
        save(folder / f"series of stacks/{name}.tif", stack)
    for z, plane in enumerate(stack):
        for name in f"tiles/x 1/y 1/{z}", f"detectors/day 1/a{z}", f"detectors/day 1/b{z}":
            save(folder / f"{name}.tif", plane)
    (folder / "containers").mkdir()
    (folder / "containers/a.h5").hardlink_to(folder / "a.emd")
    for path in sorted(folder.iterdir()):
        np.testing.assert_array_equal(open_volume(suggested(path)).array[...], stack)


@pytest.mark.parametrize("by_plane", [False, True])
def test_a_restored_set_has_the_same_files(ome_set, by_plane):
    whole = ome_set("in", by_plane=by_plane)
    restore_file("in", "out", "identity")
    assert {each.name for each in Path("out").iterdir()} == {
        each.name for each in Path("in").iterdir()
    }
    volume = open_volume("out/c1_3.ome.tif")
    np.testing.assert_array_equal(volume.array[...], whole if by_plane else whole[1:])
    assert volume.channel_names[-1] == "blue"


def test_the_planes_of_a_set_with_a_companion_file_describe_themselves(ome_set):
    ome_set("in", companion=True)
    restore_file("in", "out", "identity")
    (image,) = ome_types.from_tiff("out/c1_3.ome.tif").images
    assert (image.pixels.physical_size_x, image.pixels.channels[0].name) == (2, "blue")
