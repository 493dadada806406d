import shutil
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr

from voxmend import Volume, VoxmendError, open_volume, restore_file, write_volume
from voxmend.io.arrays import Stacked

TARGETS = ["a.tif", "a.ome.tif", "a.h5", "a.h5:/volumes/raw", "a.ome.zarr", "a.mrc", "slices"]
SIZES = {"Z": 40.0, "Y": 4.5, "X": 3.25}


def by_axis_name(volume, order):
    return volume.array[...].transpose([volume.axes.index(axis) for axis in order])


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("dtype", ["uint8", "int8", "int16", "uint16", "float32"])
def test_dtype_axes_and_voxel_size_survive(stack, target, dtype):
    values = stack.astype(dtype)
    write_volume(target, Volume(values, "ZYX", SIZES, "nm"))
    volume = open_volume(target)
    np.testing.assert_array_equal(volume.array[...], values, strict=True)
    assert volume.axes == "ZYX"
    assert volume.voxel_size_in("nm") == pytest.approx(SIZES, rel=1e-6)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    ("sizes", "unit"), [({}, "pixel"), ({"Y": 2.0, "X": 3.0}, "µm"), (SIZES, "Å"), (SIZES, "mm")]
)
def test_an_unknown_spacing_stays_unknown(stack, target, sizes, unit):
    write_volume(target, Volume(stack, "ZYX", sizes, unit))
    assert open_volume(target).voxel_size_in(unit) == pytest.approx(sizes, rel=1e-6)


@pytest.mark.parametrize("target", ["a.tif", "a.ome.tif", "a.h5", "a.zarr", "slices"])
@pytest.mark.parametrize("axes", ["ZCYX", "CZYX", "TZCYX", "TCZYX", "ZYXS", "ZYXC"])
def test_channels_and_times_survive(target, axes):
    shape = [{"T": 2, "C": 3, "S": 3, "Z": 4, "Y": 9, "X": 11}[axis] for axis in axes]
    values = np.random.default_rng(0).integers(0, 255, shape, dtype=np.uint8)
    write_volume(target, Volume(values, axes))
    volume = open_volume(target)
    assert volume.axes == axes or target in ("a.zarr", "slices")
    np.testing.assert_array_equal(by_axis_name(volume, axes), values, strict=True)


@pytest.mark.parametrize("target", ["a.tif", "a.h5", "a.zarr", "a.mrc"])
@pytest.mark.parametrize("shape", [(5, 7), (1, 5, 7), (3, 5, 7), (4, 5, 3)])
def test_awkward_shapes_survive(stack, target, shape):
    values = np.resize(stack, shape)
    write_volume(target, Volume(values))
    np.testing.assert_array_equal(open_volume(target).array[...], values, strict=True)


def test_other_programs_read_what_is_written(tissue):
    for target in TARGETS[:3] + TARGETS[4:]:
        write_volume(target, Volume(tissue, "ZYX", {"Z": 2, "Y": 0.5, "X": 0.25}, "µm"))
    with tifffile.TiffFile("a.tif") as file:
        assert (file.imagej_metadata["slices"], file.imagej_metadata["spacing"]) == (12, 2)
        assert file.pages[0].resolution == (4, 2)
    assert 'PhysicalSizeY="0.5"' in tifffile.tiffcomment("a.ome.tif")
    with h5py.File("a.h5") as file:
        assert list(file["data"].attrs["element_size_um"]) == [2, 0.5, 0.25]
    (multiscale,) = zarr.open_group("a.ome.zarr").attrs["multiscales"]
    assert multiscale["axes"][0] == {"name": "z", "type": "space", "unit": "micrometer"}
    assert multiscale["datasets"][0]["coordinateTransformations"][0]["scale"] == [2, 0.5, 0.25]
    assert mrcfile.validate("a.mrc")
    for values in (
        mrcfile.read("a.mrc"),
        zarr.open("a.ome.zarr/0")[:],
        tifffile.imread(sorted(Path("slices").glob("*.tif"))),
    ):
        np.testing.assert_array_equal(values, tissue)


def test_an_inverted_display_survives(stack):
    tifffile.imwrite("in.tif", stack[0], photometric="miniswhite")
    restore_file("in.tif", "out.tif", "identity")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE
        np.testing.assert_array_equal(file.asarray(), stack[0])


def test_slices_keep_their_names(stack):
    Path("in").mkdir()
    for name in ("z9", "z10"):
        write_volume(f"in/{name}.png", Volume(stack[len(name)]))
    restore_file("in", "out v1.2/", "identity")
    np.testing.assert_array_equal(tifffile.imread("out v1.2/z10.tif"), stack[3])


@pytest.mark.parametrize(
    ("target", "dtype", "axes", "words"),
    [
        ("a.mrc", "float64", "ZYX", "cannot store float64"),
        ("a.mrc", "uint16", "CYX", "cannot store the axes"),
        ("a.ome.tif", "uint64", "ZYX", "cannot store uint64"),
        ("a.png", "uint8", "ZYX", "PNG holds one"),
        ("a.jpg", "uint8", "ZYX", "does not write .jpg"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, stack, target, dtype, axes, words):
    with pytest.raises(VoxmendError, match=words):
        write_volume(target, Volume(stack.astype(dtype), axes))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("target", TARGETS)
def test_output_is_replaced_only_when_asked_and_complete(tmp_path, stack, target):
    def breaking(z):
        if z:
            raise VoxmendError("stopped")
        return stack[0] + 1

    write_volume(target, Volume(stack))
    with pytest.raises(VoxmendError, match="--overwrite"):
        write_volume(target, Volume(stack + 1))
    with pytest.raises(VoxmendError, match="stopped"):
        write_volume(target, Volume(Stacked([len(stack)], breaking)), overwrite=True)
    assert len(list(tmp_path.iterdir())) == 1
    np.testing.assert_array_equal(open_volume(target).array[...], stack)
    write_volume(target, Volume(stack + 1), overwrite=True)
    np.testing.assert_array_equal(open_volume(target).array[...], stack + 1)


def test_overwriting_spares_whatever_else_is_there(stack):
    for target in ("a.h5:/raw", "a.zarr", "folder/mine.tif"):
        write_volume(target, Volume(stack))
    zarr.open_group("a.zarr").create_group("labels")
    for target, kept in (("a.h5:/clean", "raw"), ("a.zarr", "labels"), ("folder", "mine.tif")):
        with pytest.raises(VoxmendError, match=f"also holds {kept}"):
            write_volume(target, Volume(stack), overwrite=True)


def test_the_input_is_never_the_output(stack):
    write_volume("in/a.h5", Volume(stack))
    write_volume("slices", Volume(stack))
    Path("soft.h5").symlink_to("in/a.h5")
    Path("hard.h5").hardlink_to("in/a.h5")
    cases = [("in/a.h5", target) for target in ("in/a.h5:/new", "soft.h5", "hard.h5", "in")]
    for source, target in [*cases, ("slices", "slices/all.tif")]:
        with pytest.raises(VoxmendError, match="would change the input"):
            restore_file(source, target, "identity", overwrite=True)


def test_a_disk_that_is_too_small_is_noticed_first(tmp_path):
    depth = shutil.disk_usage(tmp_path).total // 2**20 + 1
    with pytest.raises(VoxmendError, match="GB free"):
        write_volume("a.tif", Volume(np.broadcast_to(np.uint8(0), (depth, 1024, 1024))))


@pytest.mark.parametrize("target", ["a.tif", "a.ome.tif"])
def test_past_the_classic_size_a_tiff_is_a_bigtiff(stack, target, monkeypatch):
    monkeypatch.setattr("voxmend.io.formats.tiff.writing._CLASSIC_TIFF_BYTES", stack.nbytes)
    write_volume(target, Volume(stack, "ZYX", SIZES, "nm"))
    with tifffile.TiffFile(target) as file:
        assert (file.is_bigtiff, len(file.pages)) == (True, len(stack))
    assert open_volume(target).voxel_size == pytest.approx(SIZES)
