import json
import pickle
import tracemalloc
from pathlib import Path

import h5py
import imagecodecs
import mrcfile
import numcodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from voxmend import VoxmendError, open_volume
from voxmend.io import open_volumes

GREY = {"photometric": "minisblack"}


def assert_reads(path, values, axes, nanometres=None):
    volume = open_volume(path)
    assert volume.axes == axes
    np.testing.assert_array_equal(volume.array[...], values, strict=True)
    assert volume.voxel_size_in("nm") == pytest.approx(nanometres or {}, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"bigtiff": True},
        {"compression": "lzw"},
        {"compression": "zlib", "predictor": True, "byteorder": ">"},
        {"compression": "zstd", "tile": (16, 16)},
        {"metadata": None},
        {"resolution": (300, 300), "resolutionunit": "inch"},
    ],
    ids=str,
)
def test_tiff_encodings(stack, options):
    tifffile.imwrite("a.tif", stack, **GREY, **options)
    assert_reads("a.tif", stack, "ZYX")
    np.testing.assert_array_equal(open_volume("a.tif").array[3, 5:20, 17:], stack[3, 5:20, 17:])


def test_tiff_saved_page_by_page(stack):
    for plane in stack:
        tifffile.imwrite("a.tif", plane, append=True)
    assert_reads("a.tif", stack, "ZYX")


def test_three_slices_that_tifffile_took_for_colours(stack):
    tifffile.imwrite("a.tif", stack[:3], photometric="rgb", planarconfig="separate")
    assert_reads("a.tif", stack[:3], "ZYX")


def test_imagej_calibration(stack):
    metadata = {"axes": "ZYX", "unit": "um", "spacing": 30, "zunit": "nm"}
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(4, 2), metadata=metadata)
    assert_reads("a.tif", stack, "ZYX", {"Z": 30, "Y": 500, "X": 250})


def test_axes_can_be_corrected(stack):
    tifffile.imwrite("a.tif", stack, imagej=True)
    assert (open_volume("a.tif").axes, open_volume("a.tif", axes="zyx").axes) == ("CYX", "ZYX")
    with pytest.raises(VoxmendError, match="do not fit 5 x 23 x 31"):
        open_volume("a.tif", axes="YX")


def test_several_images_in_one_tiff(stack):
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(stack, metadata={"axes": "ZYX"})
        file.write(
            stack[0], metadata={"PhysicalSizeX": 2, "PhysicalSizeY": 3, "PhysicalSizeYUnit": "nm"}
        )
    with pytest.raises(VoxmendError, match=r"2 images .* a\.ome\.tif:/0"):
        open_volume("a.ome.tif")
    assert_reads("a.ome.tif:/1", stack[0], "YX", {"Y": 3, "X": 2000})


def test_palettes(tissue):
    ramp = np.tile(np.arange(256, dtype=np.uint16) * 257, (3, 1))
    annotated = ramp.copy()
    annotated[:, 1] = (0, 65535, 0)
    shuffle = np.random.default_rng(0).permutation(256)
    tifffile.imwrite("zeiss.tif", tissue[0], colormap=annotated)
    tifffile.imwrite("inverted.tif", tissue[0], colormap=ramp[:, ::-1])
    tifffile.imwrite(
        "edited.tif", np.argsort(shuffle)[tissue[0]].astype("u1"), colormap=ramp[:, shuffle]
    )
    for name in ("zeiss.tif", "inverted.tif", "edited.tif"):
        assert_reads(name, tissue[0], "YX")
        assert open_volume(name).white_is_zero == (name == "inverted.tif")


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA"])
@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_grey_saved_as_colour(tissue, mode, suffix):
    Image.fromarray(tissue[0]).convert(mode).save(f"a.{suffix}")
    assert_reads(f"a.{suffix}", tissue[0], "YX")


def test_one_coloured_pixel_keeps_the_colours(tissue):
    rgb = np.stack([tissue] * 3, axis=-1)
    rgb[-1, -1, -1] = (1, 2, 3)
    tifffile.imwrite("a.tif", rgb, photometric="rgb")
    assert_reads("a.tif", rgb, "ZYXS")


@pytest.mark.parametrize("colours", [1, 3])
def test_16_bit_png_keeps_its_depth(stack, colours):
    Path("a.png").write_bytes(imagecodecs.png_encode(np.dstack([stack[0]] * colours).squeeze()))
    assert_reads("a.png", stack[0], "YX")


def test_jpeg_under_the_wrong_suffix(tissue):
    Image.fromarray(tissue[0]).save("a.tif", format="JPEG")
    assert_reads("a.tif", imagecodecs.jpeg_decode(Path("a.tif").read_bytes()), "YX")


def test_one_bit_images_become_bytes(tissue):
    tifffile.imwrite("a.tif", tissue[0] > 128)
    assert_reads("a.tif", (tissue[0] > 128).astype(np.uint8), "YX")


def test_folder_in_natural_order_despite_clutter(tissue):
    (folder := Path("slices")).mkdir()
    for z, plane in enumerate(tissue):
        Image.fromarray(plane).convert("RGB").save(folder / f"Slice {z + 1}.PNG")
    for clutter in ("Thumbs.db", "._Slice 1.PNG", "notes.txt"):
        (folder / clutter).write_bytes(b"\0\5")
    assert_reads(folder, tissue, "ZYX")


def test_folder_of_unlike_images(stack):
    Path("set").mkdir()
    tifffile.imwrite("set/1.tif", stack[0])
    tifffile.imwrite("set/2.tif", stack[0, :9])
    with pytest.raises(VoxmendError, match=r"2\.tif is 9 x 31 uint16, but 1\.tif is 23 x 31"):
        open_volume("set")
    assert [volume.shape for volume in open_volumes("set").values()] == [(23, 31), (9, 31)]


@pytest.mark.parametrize(
    ("attributes", "axes", "nanometres"),
    [
        ({}, "ZYX", {}),
        ({"resolution": (40, 4, 5)}, "ZYX", {"Z": 40, "Y": 4, "X": 5}),
        ({"element_size_um": (2, 0.5, 0.25)}, "ZYX", {"Z": 2000, "Y": 500, "X": 250}),
        ({"voxel_size": 3, "units": ["micrometer"] * 3}, "ZYX", dict.fromkeys("ZYX", 3000)),
        ({"axis_names": ["x", "y", "z"], "voxel_size": (1, 2, 3)}, "ZYX", {"Z": 1, "Y": 2, "X": 3}),
        ({"axes": "tyx", "resolution": (4, 5)}, "TYX", {"Y": 4, "X": 5}),
        ({"axistags": json.dumps({"axes": [{"key": key} for key in "cyx"]})}, "CYX", {}),
    ],
)
def test_hdf5_attributes(stack, attributes, axes, nanometres):
    with h5py.File("a.h5", "w") as file:
        file["settings"] = np.eye(3)
        file["deep/raw"] = stack.astype(">u2")
        file["deep/raw"].attrs.update(attributes)
    assert_reads("a.h5", stack, axes, nanometres)


def test_hdf5_with_several_datasets(stack):
    with h5py.File("a.h5", "w") as file:
        file["volumes/labels"], file["volumes/raw"] = stack * 0, stack
    with pytest.raises(VoxmendError, match=r"holds 2 datasets .* a\.h5:/volumes/raw"):
        open_volume("a.h5")
    with pytest.raises(VoxmendError, match="no image at /raw"):
        open_volume("a.h5:/raw")
    assert_reads("a.h5:/volumes/raw", stack, "ZYX")


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(stack, version):
    zarr.create_array("plain.zarr", data=stack, zarr_format=version)
    assert_reads("plain.zarr", stack, "ZYX")

    def scaled(*factors):
        return {"coordinateTransformations": [{"type": "scale", "scale": factors}]}

    axes = [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    levels = [{"path": "s0", **scaled(4, 2, 1)}, {"path": "s1", **scaled(4, 4, 2)}]
    ngff = {"multiscales": [{"axes": axes, "datasets": levels, **scaled(10, 1, 1)}]}
    image = zarr.open_group("a.zarr", zarr_format=version).create_group("image")
    image.attrs.update({"ome": ngff} if version == 3 else ngff)
    image.create_array("s0", data=stack)
    image.create_array("s1", data=stack[:, ::2, ::2])
    assert_reads("a.zarr", stack, "ZYX", {"Z": 40, "Y": 2, "X": 1})
    assert_reads("a.zarr:/image/s1", stack[:, ::2, ::2], "ZYX", {"Z": 40, "Y": 4, "X": 2})


def test_zarr_that_would_unpickle_is_refused(stack):
    zarr.create_array(
        "a.zarr", shape=(9, 9), dtype="u1", zarr_format=2, filters=[numcodecs.Pickle()]
    )
    with pytest.raises(VoxmendError, match="pickle"):
        open_volume("a.zarr")


def test_mrc_with_imods_unsigned_bytes(tissue):
    mrcfile.write("a.mrc", tissue.view(np.int8), voxel_size=(10, 20, 30))
    sizes = {"Z": 3, "Y": 2, "X": 1}
    assert_reads("a.mrc", tissue.view(np.int8), "ZYX", sizes)
    with Path("a.mrc").open("r+b") as file:
        file.seek(152)
        file.write(b"IMOD\0\0\0\0")
    assert_reads("a.mrc", tissue, "ZYX", sizes)


WRITERS = {
    "plain.tif": lambda path, values: tifffile.imwrite(path, values, **GREY),
    "bare.tif": lambda path, values: tifffile.imwrite(
        path, values, metadata=None, compression="zlib", **GREY
    ),
    "imagej.tif": lambda path, values: tifffile.imwrite(path, values, imagej=True),
    "a.ome.tif": lambda path, values: tifffile.imwrite(path, values, **GREY),
    "a.mrc": mrcfile.write,
    "a.h5": lambda path, values: (
        h5py.File(path, "w").create_dataset("raw", data=values).file.close()
    ),
    "a.png": lambda path, values: Image.fromarray(values[0]).save(path),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0.005, 0.3, 0.6, 0.9])
def test_half_copied_files_are_never_read_as_shorter_ones(tissue, name, share):
    WRITERS[name](name, tissue)
    whole = Path(name).read_bytes()
    Path(name).write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(VoxmendError, match=f"{name} is damaged or incomplete"):
        open_volume(name).array[...]


@pytest.mark.parametrize("name", [*(name for name in WRITERS if name != "a.png"), "a.zarr"])
def test_reading_a_patch_does_not_load_the_volume(name):
    values = np.zeros((32, 512, 512), np.uint16)
    values[20, 300, 400] = 7
    WRITERS.get(name, lambda path, data: zarr.create_array(path, data=data))(name, values)
    open_volume(name).array[0, 0, 0]  # Imports the format's library.
    tracemalloc.start()
    volume = pickle.loads(pickle.dumps(open_volume(name)))
    patch = volume.array[20, 290:310, 390:410]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert patch[10, 10] == patch.sum() == 7
    assert peak < values.nbytes / 4


def test_other_things_get_told_what_they_are():
    Path("empty.tif").touch()
    Path("a.oir").write_bytes(b"OLYMPUSRAWFORMAT")
    Path("text.tif").write_text("<html>Not found</html>")
    Path("nothing").mkdir()
    tifffile.imwrite("complex.tif", np.ones((5, 5), complex))
    zarr.create_array("huge.zarr", shape=(10**6, 10**6), dtype="u1")
    for name, words in {
        "absent.tif": "does not exist",
        "empty.tif": "is empty",
        "a.oir": "^a.oir is in a format that voxmend does not read.* Fiji can save",
        "text.tif": "damaged or incomplete: it does not begin as a .tif",
        "nothing": "It is empty",
        "complex.tif": "complex128",
        "huge.zarr": "the limit is",
    }.items():
        with pytest.raises(VoxmendError, match=words):
            open_volume(name)
