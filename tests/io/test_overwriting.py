"""`--overwrite` replaces an earlier output, and nothing else."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import zarr

from voxmend import Volume, VoxmendError, open_volume, restore_file, write_volume


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(source, target, words="would change the input", **options):
    before = contents()
    with pytest.raises(VoxmendError, match=words):
        restore_file(source, target, "identity", overwrite=True, **options)
    assert contents() == before


@pytest.mark.parametrize("companion", [False, True])
def test_no_file_of_a_multi_file_ome_tiff_is_replaced(ome_set, companion):
    ome_set("in", companion=companion)
    assert_refused("in/c0_1.ome.tif", "in/c1_2.ome.tif")
    assert_refused("in/c0_1.ome.tif:/alone", "in/c1_2.ome.tif")
    assert_refused("in/c0_1.ome.tif", "out.tif", removed="in/c1_2.ome.tif")
    with pytest.raises(VoxmendError, match="would change the input"):
        write_volume("in/c1_2.ome.tif", open_volume("in/c0_1.ome.tif"), overwrite=True)


@pytest.mark.parametrize("kind", ["link", "virtual"])
def test_no_file_that_an_hdf5_links_to_is_replaced(stack, kind):
    write_volume("raw.h5", Volume(stack))
    with h5py.File("in.h5", "w") as file:
        layout = h5py.VirtualLayout(stack.shape, stack.dtype)
        layout[:] = h5py.VirtualSource("raw.h5", "data", stack.shape)
        if kind == "link":
            file["data"] = h5py.ExternalLink("raw.h5", "data")
        else:
            file.create_virtual_dataset("data", layout)
    assert_refused("in.h5", "raw.h5")
    Path("raw.h5").unlink()
    with pytest.raises(VoxmendError, match=r"needs raw\.h5|holds no image"):
        open_volume("in.h5")


def test_nor_one_behind_a_link_in_a_folder(save, stack):
    Path("in").mkdir()
    for z in range(2):
        save(f"raw/{z}.tif", stack[z])
        Path(f"in/{z}.tif").symlink_to(f"../raw/{z}.tif")
    assert_refused("in", "raw/1.tif")
    assert_refused("in", "raw")


def test_nor_a_flat_field(save, stack):
    save("in.tif", stack)
    save("flat.tif", stack[0])
    assert_refused("in.tif", "flat.tif", pipeline={"flat_field": "flat.tif"})


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("names", [["0/0", "1/0"], ["0", "1"], ["0/0"]])
def test_no_other_image_of_a_zarr_store_is_deleted(save, stack, version, names):
    save("in.tif", stack)
    for name in names:
        zarr.open_group("store.zarr", zarr_format=version).create_array(name, data=stack)
    assert_refused("in.tif", "store.zarr", "also holds 0")


def test_nor_one_that_was_added_beside_the_levels(save, stack):
    save("in.tif", np.tile(stack[0], 20))
    for version in "0.4", "0.5", "0.4":
        restore_file("in.tif", "out.zarr", "identity", overwrite=True, ome_zarr_version=version)
    zarr.open_group("out.zarr").create_array("2", data=stack)
    assert_refused("in.tif", "out.zarr", "also holds 2")


def test_nor_a_folder_that_only_has_the_suffix(save, stack):
    save("in.tif", stack)
    save("mine.zarr/1/a.tif", stack)
    assert_refused("in.tif", "mine.zarr", "also holds 1")


@pytest.mark.parametrize("version", [2, 3])
def test_a_store_of_one_array_is_replaced(stack, version):
    zarr.create_array("a.zarr", data=stack, zarr_format=version)
    write_volume("a.zarr", Volume(stack + 1), overwrite=True)
    np.testing.assert_array_equal(open_volume("a.zarr").array[...], stack + 1)


def test_one_image_of_a_tiff_is_no_output(save, stack):
    save("in.tif", stack)
    save("two.tif", stack)
    save("two.tif", stack[0], append=True)
    assert_refused("in.tif", "two.tif:/1", "Leave out ':/1'")
    assert_refused("in.tif", "two.tif", "also holds image 1")
