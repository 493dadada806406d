"""Calibration for which a format has no field comes through it all the same."""

import h5py
import numpy as np
import ome_types
import pytest
import tifffile
from PIL import Image

from voxmend import VoxmendError, open_volume, restore_file

FORMATS = ["b.tif", "b.ome.tif", "b.h5", "b.zarr"]


def through(source, between, target):
    restore_file(source, between, "identity")
    restore_file(between, target, "identity")


def planes(path):
    (image,) = ome_types.from_tiff(path).images
    return {(each.the_t, each.the_z, each.the_c): each for each in image.pixels.planes}


@pytest.mark.parametrize("between", [*FORMATS, "b.mrc", "b.png", "slices"])
@pytest.mark.parametrize(
    "stated",
    [
        {"cf": 2, "c0": -1234.5, "c1": 0.5, "c2": 1e-3, "vunit": "HU", "unit": "nm"},
        {"unit": "micron", "yunit": "sec"},
        {"unit": "1/nm"},
        {"unit": "inch"},
    ],
    ids=["values", "line scan", "diffraction", "doubted"],
)
def test_imagejs_calibration(save, stack, between, stated):
    save("a.tif", stack[0], imagej=True, resolution=(250, 500), metadata=stated)
    through("a.tif", between, "c.tif")
    with tifffile.TiffFile("c.tif") as file:
        kept, resolution = file.imagej_metadata, file.pages[0].resolution
    factor = {"nm": 10, "micron": 1e4}.get(stated["unit"], 1) if between == "b.mrc" else 1
    assert resolution[0] * factor == pytest.approx(250)
    assert kept.items() >= (stated | ({"unit": "angstrom"} if factor > 1 else {})).items()
    assert resolution[1] * (1 if "yunit" in stated else factor) == pytest.approx(500)


@pytest.mark.parametrize("between", [*FORMATS, "b.mrc", "b.png"])
def test_a_printers_resolution(save, stack, between):
    save("a.tif", stack[0], resolution=(1016, 1016), resolutionunit="inch", metadata=None)
    through("a.tif", between, "c.png")
    assert not open_volume(between).voxel_size
    with Image.open("c.png") as image:
        assert image.info["dpi"] == pytest.approx((1016, 1016))


@pytest.mark.parametrize("between", FORMATS)
@pytest.mark.parametrize("axes", ["TZCYX", "CTZYX"])
def test_the_time_and_place_of_each_plane(save, between, axes):
    shape = [{"T": 4, "Z": 3, "C": 2}.get(axis, 8) for axis in axes]
    at = dict(zip(axes, np.indices(shape[:3]).reshape(3, -1), strict=False))
    times = np.array([0, 1, 2, 30])[at["T"]] + at["Z"] / 4 + at["C"] / 8
    stated = {"DeltaT": times.tolist(), "PositionZ": (at["Z"] ** 2.0).tolist()}
    stated["PositionZUnit"] = ["µm"] * len(times)
    stated["ExposureTime"] = (1.0 + at["C"]).tolist()
    save("a.ome.tif", np.zeros(shape, np.uint8), metadata={"axes": axes, "Plane": stated})
    through("a.ome.tif", between, "c.ome.tif")
    assert planes("c.ome.tif") == planes("a.ome.tif")
    assert open_volume("c.ome.tif").time_step is None


@pytest.mark.parametrize("between", ["b.mrc", "slices"])
def test_the_planes_of_a_stack(save, stack, between):
    stated = {"DeltaT": [0.0, 1, 2, 4, 9], "PositionZ": [5.0, 4, 3, 1, -3]}
    sizes = {f"PhysicalSize{axis}": 1 for axis in "ZYX"}
    save("a.ome.tif", stack, metadata={"axes": "ZYX", "Plane": stated, **sizes})
    through("a.ome.tif", between, "c.ome.tif")
    found = planes("c.ome.tif").values()
    assert [each.delta_t for each in found] == stated["DeltaT"]
    assert [each.position_z for each in found] == stated["PositionZ"]


def test_the_labels_of_planes(save):
    labels = [f"plane {n}" for n in range(12)]
    metadata = {"axes": "TZCYX", "Labels": labels, "finterval": 2, "tunit": "cycle"}
    save("a.tif", np.zeros((2, 3, 2, 8, 8), np.uint8), imagej=True, metadata=metadata)
    through("a.tif", "b.zarr", "c.tif")
    with tifffile.TiffFile("c.tif") as file:
        assert [file.imagej_metadata[key] for key in ("Labels", "tunit")] == [labels, "cycle"]


@pytest.mark.parametrize("axis", "XZ")
@pytest.mark.parametrize(
    ("unit", "microns"), [("dm", 1e5), ("fm", 1e-9), ("in", 25400), ("thou", 25.4), ("Mm", 1e12)]
)
def test_omes_rarer_units(save, stack, axis, unit, microns):
    sizes = {f"PhysicalSize{each}": 2 for each in "ZYX"}
    sizes |= {f"PhysicalSize{axis}": 2 / microns, f"PhysicalSize{axis}Unit": unit}
    save("a.ome.tif", stack, metadata={"axes": "ZYX", **sizes})
    restore_file("a.ome.tif", "b.zarr", "identity")
    volume = open_volume("b.zarr")
    assert (volume.voxel_size, volume.unit) == (pytest.approx(dict.fromkeys("ZYX", 2)), "µm")


def test_packed_values_are_calibrated_in_imagej_but_what_was_removed_is_not(stack):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("a", data=stack).attrs.update(scale_factor=0.5, add_offset=-3)
    restore_file("a.h5", "b.tif", "identity", removed="removed.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert [file.imagej_metadata[key] for key in ("cf", "c0", "c1")] == [0, -3, 0.5]
    assert not open_volume("removed.tif").value_scale


def test_slices_with_unlike_calibrations_are_no_stack(save, stack):
    for z, image in enumerate(stack):
        save(f"in/{z}.tif", image, imagej=True, metadata={"cf": 0, "c0": 0, "c1": 1 + z})
    with pytest.raises(VoxmendError, match="calibrated unlike"):
        open_volume("in")
