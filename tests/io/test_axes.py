"""Axes that a file does not name, or that are no directions in space."""

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from scipy import ndimage

from voxmend import VoxmendError, open_volume, restore, restore_file
from voxmend.data import files

SAVERS = {
    "a.tif": lambda values: tifffile.imwrite("a.tif", values, photometric="minisblack"),
    "a.npy": lambda values: np.save("a.npy", values),
    "a.zarr": lambda values: zarr.create_array("a.zarr", data=values),
    "a.h5": lambda values: h5py.File("a.h5", "w").create_dataset("a", data=values).file.close(),
}


def texture(shape, blur):
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), blur)
    return (10 + values / values.std()).astype(np.float32)


def channels_last(*shape):
    gains = np.random.default_rng(1).uniform(1, 9, shape[-1]).astype(np.float32)
    return texture((*shape[:-1], 1), 2) * gains


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("shape", [(40, 40, 6), (30, 48, 24), (24, 24, 60), (3, 32, 32, 8)])
def test_channels_that_come_last_are_not_taken_for_columns(name, shape):
    SAVERS[name](values := channels_last(*shape))
    axes = "ZYXC"[-len(shape) :]
    with pytest.raises(VoxmendError, match=f"--axes {axes} if it is channels"):
        restore_file(name, "out.h5", "identity")
    with pytest.raises(VoxmendError, match=f"data.axes={axes}"):
        files(name)
    restore_file(name, "out.h5", "identity", axes=axes)
    restore_file("out.h5", "again.h5", "identity")
    np.testing.assert_array_equal(open_volume("again.h5").array[...], values)


def test_an_array_is_held_to_the_same_rule():
    with pytest.raises(VoxmendError, match="axes=YXC"):
        restore(channels_last(40, 40, 9), "identity")


@pytest.mark.parametrize("shape", [(5, 64, 16), (48, 48, 48), (64, 64, 24), (300, 40, 30)])
def test_ordinary_stacks_need_no_names(shape):
    SAVERS["a.tif"](texture(shape, 2))
    assert restore_file("a.tif", "out.tif", "identity")["a.tif"].axes == "ZYX"


@pytest.mark.parametrize("name", SAVERS)
def test_a_very_short_last_axis_holds_channels(name):
    SAVERS[name](values := channels_last(20, 30, 2))
    assert restore_file(name, "out.tif", "identity")[name].axes == "YXC"
    np.testing.assert_array_equal(tifffile.imread("out.tif"), values)


@pytest.mark.parametrize(
    "units",
    [{"unit": "um", "yunit": "ms"}, {"unit": "sec", "yunit": "um"}, {"unit": "eV", "yunit": "nm"}],
)
def test_a_line_scan_needs_a_method_by_name(save, units):
    save("a.tif", texture((40, 40), 2), imagej=True, resolution=(5, 500), metadata=units)
    with pytest.raises(VoxmendError, match="line scan"):
        restore_file("a.tif", "out.tif")
    restore_file("a.tif", "out.tif", "gaussian_blur")
    assert len(open_volume("out.tif").voxel_size) == 1


def test_seconds_are_no_microns_in_hdf5():
    with h5py.File("a.h5", "w") as file:
        file["a"] = texture((40, 40), 2)
        file["a"].attrs.update(resolution=[0.002, 0.2], units=["s", "um"])
    volume = open_volume("a.h5")
    assert (volume.voxel_size, volume.other_steps) == ({"X": 0.2}, {"Y": (0.002, "s")})
