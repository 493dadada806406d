"""Files as microscopes and Fiji write them. The expected values are those in their headers."""

import re

import numpy as np
import pytest
import tifffile

from voxmend import open_volume, restore_file, write_volume

KIDNEY = {"Z": 160e3, "Y": 65603.9, "X": 65621.1}


def square(size):
    return {"Y": size, "X": size}


FILES = {
    "FEI-Helios-Ebeam-16bits.tif": ("YX", (471, 512), "uint16", square(3372.4)),
    "FEI-Helios-Ebeam-8bits.tif": ("YX", (471, 512), "uint8", square(3372.4)),
    "FEI-Quanta-rgb-databar.tif": ("YXS", (471, 512, 3), "uint8", square(5.82812)),
    "test_tiff_Zeiss_SEM_1k.tif": ("YX", (768, 1024), "uint8", square(2615)),
    "test_tiff_Zeiss_SEM_512pix.tif": ("YX", (384, 512), "uint8", square(5965 / 512)),
    "imagej_stack.tif": ("ZYX", (2, 68, 68), "float32", {"Z": 2500, **square(168.675)}),
    "imagej_hyperstack_kidney.tif": ("ZCYX", (32, 3, 172, 111), "uint16", KIDNEY),
    "4D-series.ome.tif": ("TZYX", (7, 5, 167, 439), "int8", {}),
    "z-series.ome.tif": ("ZYX", (5, 167, 439), "int8", {}),
    "multi-channel-z-series.ome.tif": ("CZYX", (3, 5, 167, 439), "int8", {}),
    "170918_tn_neutrophil_migration_wave.ome.tif": (
        "YX",
        (1024, 1024),
        "uint16",
        dict.fromkeys("ZYX", 1e3),
    ),
    "181003_multi_pos_time_course_1_MMStack.ome.tif": (
        "TRYX",
        (10, 2, 256, 256),
        "uint16",
        square(5230.4),
    ),
    **{
        f"shapes_{codec}.tif": ("YXS", (72, 128, 3), "uint8", {})
        for codec in ("lzw", "deflate", "lzw_tiled", "zstd")
    },
    "shapes_lzw_predictor3.tif": ("YXS", (72, 128, 3), "float32", {}),
    "coffee.tif": ("YX", (378, 504), "uint8", {}),
    "BigTIFF.tif": ("YXS", (64, 64, 3), "uint8", {}),
    "BigTIFFMotorola.tif": ("YXS", (64, 64, 3), "uint8", {}),
    "HAADFscan.mrc": ("YX", (16, 16), "uint16", square(5.67913)),
    "EMD-3197.map": ("ZYX", (20, 20, 20), "float32", dict.fromkeys("ZYX", 1.14)),
    "EMD-3001.map": ("ZYX", (25, 43, 73), "float32", {"Z": 0.03925, "Y": 0.044825, "X": 0.045875}),
    "bdv/kidney.xml": ("TCZYX", (1, 3, 32, 172, 111), "uint16", KIDNEY),
    "bdv/kidney.h5": ("TCZYX", (1, 3, 32, 172, 111), "uint16", KIDNEY),
    "bdv/tiny-dataset.xml": ("TCZYX", (10, 1, 10, 10, 10), "uint16", {}),
    "imaris/image-header.ims": ("TCZYX", (1, 1, 30, 100, 100), "uint16", dict.fromkeys("ZYX", 1e3)),
    "imaris/mri-stack-16bit-header.ims": (
        "TCZYX",
        (1, 1, 27, 226, 186),
        "uint16",
        {"Z": 1e4, **square(1e3)},
    ),
    "imaris/image--C00--T00000.h5": ("ZYX", (30, 100, 100), "uint16", dict.fromkeys("ZYX", 1e3)),
    "image-03.ome.zarr": ("ZYX", (2, 100, 100), "float64", dict.fromkeys("ZYX", 1e3)),
    "fractal_ones.ome.zarr": ("CZYX", (2, 3, 1080, 1280), "uint16", {"Z": 1e3, **square(162.5)}),
}


@pytest.mark.parametrize("name", FILES)
def test_opens_and_comes_back_unchanged(real_data, name):
    axes, shape, dtype, nanometres = FILES[name]
    source = real_data(f"formats/{name}")
    restore_file(source, "out.tif", "identity")
    for volume in (open_volume(source), open_volume("out.tif")):
        assert (volume.axes, volume.shape, volume.dtype) == (axes, shape, dtype)
        assert volume.voxel_size_in("nm") == pytest.approx(nanometres, rel=1e-4)
    stored = tifffile.imread(source) if name.endswith(".tif") else open_volume(source).array[...]
    np.testing.assert_array_equal(tifffile.imread("out.tif").squeeze(), stored.squeeze())


def test_bigdataviewer_holds_the_same_kidney_as_imagej(real_data):
    views = open_volume(real_data("formats/bdv/kidney.xml")).array[0]
    hyperstack = tifffile.imread(real_data("formats/imagej_hyperstack_kidney.tif"))
    np.testing.assert_array_equal(views, hyperstack.swapaxes(0, 1))


# The sums are those that rosettasciio, liffile and nd2 give.
VENDORS = {
    "test_STEM_image.dm3": ("YX", (68, 68), 150998555, 0.24854),
    "test-MonarcCL_mono-image.dm4": ("YX", (2, 2), 39, 18325),
    "fei_example_tem_stack.emd": ("TYX", (2, 3, 3), 153, 0.0081729),
    "test_loading_image_saved_with_DM.tif": ("YX", (68, 68), 15422830, 168.67),
    "JEOL-SightX-TEM-mag-dummy.tif": ("YX", (556, 556), 158586768, 1.8208),
    "xz-example.lif:/xzt": ("TCYX", (20, 2, 128, 128), 5529504, 140.3),
    "xz-example.lif:/1": ("ZCYX", (23, 2, 128, 128), 4624148, 140.3),
    "LeicaLASX_wavelength-sweep_example.lif:/1": ("CYX", (15, 64, 64), 1485476, 104.8),
    "LeicaLASX_wavelength-sweep_example.lif:/2": ("TCZYX", (2, 10, 11, 64, 64), 4846106, 104.8),
    "cluster.nd2": ("TZCYX", (3, 10, 2, 31, 38), 4832891, 167.81),
    "two-channels.czi": ("CZYX", (2, 5, 96, 128), 21103690, 500),
}


@pytest.mark.parametrize("name", VENDORS)
def test_vendors_files(real_data, name):
    axes, shape, total, nanometres = VENDORS[name]
    original = open_volume(real_data("vendor-formats") / name)
    write_volume("out.tif", original)
    for volume in original, open_volume("out.tif"):
        assert (volume.axes, volume.shape, volume.array[...].sum()) == (axes, shape, total)
        assert volume.voxel_size_in("nm")["X"] == pytest.approx(nanometres, rel=1e-3)
        assert volume.geometry == original.geometry


def test_each_of_micro_managers_positions_keeps_its_place(real_data):
    source = real_data("formats/181003_multi_pos_time_course_1_MMStack.ome.tif")
    restore_file(source, "out.ome.tif", "identity")

    def places(path):
        return set(re.findall(r'PositionX="([^"]*)"', tifffile.tiffcomment(path)))

    assert len(places(source)) == 2
    assert places("out.ome.tif") == places(source)
