"""Formats that are only read. The files are built here from each format's description."""

import bz2
import gzip
import json
import lzma
import struct
import sys
from pathlib import Path

import h5py
import hdf5plugin
import imagecodecs
import numcodecs
import numpy as np
import pytest
from pylibCZIrw import czi

from voxmend import VoxmendError, open_volume, restore_file


def assert_values(path, values):
    array = open_volume(path).array
    np.testing.assert_array_equal(array[...], values, strict=True)
    np.testing.assert_array_equal(array[..., 3:9, 2:], values[..., 3:9, 2:])


def lz4_stream(data):
    packed = imagecodecs.lz4_encode(data)
    header = struct.Struct("<8sBIII")
    return (
        header.pack(b"LZ4Block", 0x20, len(packed), len(data), 0)
        + packed
        + header.pack(b"LZ4Block", 0x10, 0, 0, 0)
    )


N5_CODECS = {
    "raw": bytes,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "lz4": lz4_stream,
    "blosc": numcodecs.Blosc().encode,
    "zstd": numcodecs.Zstd().encode,
}


@pytest.mark.parametrize("codec", N5_CODECS)
def test_n5(stack, codec):
    (level := Path("a.n5/raw/s0")).mkdir(parents=True)
    layout = {"dimensions": [31, 23, 5], "blockSize": [16, 8, 2], "dataType": "uint16"}
    (level / "attributes.json").write_text(json.dumps({**layout, "compression": {"type": codec}}))
    pixel = {"pixelResolution": {"dimensions": [4, 5, 40], "unit": "nm"}, "offset": [1, 2, 3]}
    (level.parent / "attributes.json").write_text(json.dumps(pixel))
    stack[:2, :8, :16] = 0
    for z, y, x in list(np.ndindex(3, 3, 2))[1:]:
        block = stack[2 * z : 2 * z + 2, 8 * y : 8 * y + 8, 16 * x : 16 * x + 16]
        (level / f"{x}/{y}").mkdir(parents=True, exist_ok=True)
        header = struct.pack(">HHIII", 0, 3, *block.shape[::-1])
        (level / f"{x}/{y}/{z}").write_bytes(
            header + N5_CODECS[codec](block.astype(">u2").tobytes())
        )
    for path in "a.n5", "a.n5:/raw", "a.n5/raw/s0":
        assert_values(path, stack)
        volume = open_volume(path)
        assert (volume.voxel_size, volume.origin["X"]) == ({"Z": 40, "Y": 5, "X": 4}, 1)


@pytest.mark.parametrize("order", "CF")
def test_npy(stack, order):
    np.save("a.npy", np.asarray(stack, ">u2", order))
    assert_values("a.npy", stack)


def test_a_pickled_npy_is_never_loaded():
    class Mark:
        def __reduce__(self):
            return Path("ran").touch, ()

    np.save("a.npy", np.array([[Mark()] * 2] * 2))
    with pytest.raises(VoxmendError, match="pickle"):
        open_volume("a.npy")
    assert not Path("ran").exists()


@pytest.mark.parametrize("plugin", [hdf5plugin.LZ4, hdf5plugin.Blosc])
def test_hdf5_filters_are_loaded_when_needed(stack, plugin, monkeypatch):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("raw", data=stack // 9000, **plugin())
    h5py.h5z.unregister_filter(plugin.filter_id)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "hdf5plugin", None)
        with pytest.raises(VoxmendError, match='pip install "hdf5plugin"'):
            open_volume("a.h5")
    assert_values("a.h5", stack // 9000)


@pytest.mark.parametrize(
    ("name", "package"), [("a.czi", "pylibCZIrw"), ("a.nd2", "nd2"), ("a.lif", "liffile")]
)
def test_without_the_extra_the_message_says_what_to_install(name, package, monkeypatch):
    Path(name).write_bytes(b"ZISRAWFILE" if name == "a.czi" else b"unread")
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(VoxmendError, match=f'{name}.*pip install "{package}"'):
        open_volume(name)


def test_czi_scenes_and_planes_that_do_not_start_at_zero(stack, suggested):
    with czi.create_czi("a.czi") as file:
        for scene, channel, z in np.ndindex(2, 2, 5):
            plane = {"C": channel, "Z": z + 3}
            file.write(
                stack[z, ..., None] // (1 + scene) + channel, (100 * scene, 0), plane, scene=scene
            )
        file.write_metadata(
            channel_names={0: "a", 1: "b"}, scale_x=1e-7, scale_y=2e-7, scale_z=1e-6
        )
    assert_values(suggested("a.czi"), np.stack([stack, stack + 1]))
    assert_values("a.czi:/1", np.stack([stack // 2, stack // 2 + 1]))
    volume = open_volume("a.czi:/1")
    assert (volume.axes, volume.channel_names, volume.origin["X"]) == (
        "CZYX",
        ("a", "b"),
        pytest.approx(10),
    )
    assert volume.voxel_size == pytest.approx({"Z": 1, "Y": 0.2, "X": 0.1})


def test_czi_colours_and_mosaics(caplog):
    rgb = np.random.default_rng(0).integers(0, 255, (12, 20, 3), np.uint8)
    with czi.create_czi("a.czi") as file:
        for left in 0, 10:
            file.write(np.ascontiguousarray(rgb[:, left : left + 10, ::-1]), (left, 0))
    np.testing.assert_array_equal(open_volume("a.czi").array[...], rgb)
    assert not caplog.text


def test_czi_tiles_that_overlap_are_laid_together_only_on_request(stack):
    with czi.create_czi("a.czi") as file:
        for left in 0, 11:
            file.write(np.ascontiguousarray(stack[0, :, left : left + 20, None]), (left, 0))
    with pytest.raises(VoxmendError, match=r"overlap.* a\.czi:/0/flat"):
        open_volume("a.czi")
    assert_values("a.czi:/0/flat", stack[0])


@pytest.mark.parametrize(
    ("absent", "times"),
    [([(2, 2)], 2), ([(1, 1)], 0), ([(0, 1), (1, 1), (2, 1)], 0), ([(1, 0), (1, 1), (1, 2)], 0)],
    ids=["stopped early", "one plane", "one depth", "one time point"],
)
def test_czi_planes_that_are_absent_are_never_made_up(stack, absent, times):
    with czi.create_czi("a.czi") as file:
        for t, z in sorted({*np.ndindex(3, 3)} - {*absent}):
            file.write(stack[z, ..., None], plane={"T": t, "Z": z})
    if times:
        assert_values("a.czi", np.stack([stack[:3]] * times))
    else:
        with pytest.raises(VoxmendError, match=f"lacks {len(absent)} of its 9 planes"):
            open_volume("a.czi")


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize(
    ("unit", "axes", "step"), [("µm", "ZYX", 500), ("s", "TYX", None), ("", "ZYX", None)]
)
def test_digital_micrograph(digital_micrograph, stack, version, unit, axes, step):
    scales = [{"Scale": 0.5, "Origin": -4.0, "Units": each} for each in ("nm", "nm", unit)]
    data = {
        "Calibrations": {"Dimension": scales},
        "Data": stack,
        "DataType": 10,
        "Dimensions": [31, 23, 5],
    }
    images = [{"ImageData": {"DataType": 23}}, {"ImageData": data}]
    tree = {"Window": (1, 2), "ImageList": images, "Thumbnails": [{"ImageIndex": 0}]}
    (path := Path(f"a.dm{version}")).write_bytes(whole := digital_micrograph(version, tree))
    assert_values(path, stack)
    volume = open_volume(path)
    assert (volume.axes, volume.voxel_size.get("Z"), volume.voxel_size["X"]) == (axes, step, 0.5)
    assert (volume.origin["X"], volume.time_step) == (2, 0.5 if unit == "s" else None)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(VoxmendError, match="incomplete"):
        open_volume(path)


def test_velox(stack, suggested):
    with h5py.File("a.emd", "w") as file:
        file["Version"] = '{"format": "Velox"}'
        for key, detector, values in ("0a", "HAADF", stack), ("1b", "BF", stack[:1] + 1):
            result = {"Detector": detector, "PixelSize": {"width": "2e-10", "height": "3e-10"}}
            text = json.dumps({"BinaryResult": {**result, "PixelUnitX": "m", "PixelUnitY": "m"}})
            file[f"Data/Image/{key}/Metadata"] = np.frombuffer(text.encode() + bytes(9), "u1")[
                :, None
            ]
            file[f"Data/Image/{key}/Data"] = values.transpose(1, 2, 0)
    assert_values(suggested("a.emd"), stack)
    assert_values("a.emd:/BF", stack[0] + 1)
    assert open_volume("a.emd:/HAADF").voxel_size == pytest.approx({"Y": 0.3, "X": 0.2})


def test_berkeleys_emd(stack):
    with h5py.File("a.emd", "w") as file:
        file["scan/data"], file["scan"].attrs["emd_group_type"] = stack, 1
        for number, size in enumerate(stack.shape, start=1):
            file[f"scan/dim{number}"] = 7 + number * np.arange(size)
            file[f"scan/dim{number}"].attrs["units"] = np.bytes_("[n_m]")
    assert_values("a.emd", stack)
    assert open_volume("a.emd").voxel_size_in("nm") == {"Z": 1, "Y": 2, "X": 3}


def test_lif_tiles_keep_their_stage_positions(stack):
    channel = (
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" '
        'Min="0" Max="1" Unit="" LUTName="" IsLUTInverted="0" BytesInc="0" BitInc="0"/>'
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{code}" NumberOfElements="{size}" Origin="0" '
        f'Length="{(size - 1) * 2e-7}" Unit="m" BytesInc="{stride}" BitInc="0"/>'
        for code, size, stride in zip((10, 2, 1), stack.shape, stack.strides, strict=True)
    )
    tiles = "".join(f'<Tile PosX="{n}e-4" PosY="0.002"/>' for n in range(5))
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Children>'
        '<Element Name="scan"><Data>'
        f"<Image><ImageDescription><Channels>{channel}</Channels><Dimensions>{dimensions}"
        f'</Dimensions></ImageDescription><Attachment Name="TileScanInfo">{tiles}</Attachment>'
        f'</Image></Data><Memory Size="{stack.nbytes}" MemoryBlockID="M"/></Element></Children>'
        "</Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 0, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 0, 0x2A, stack.nbytes, 0x2A, 1) + b"M\0"
    Path("a.lif").write_bytes(header + block + stack.tobytes())
    restore_file("a.lif", "a.ome.tif", "identity")
    for path in "a.lif", "a.ome.tif":
        assert_values(path, stack)
        volume = open_volume(path)
        assert (volume.axes, volume.voxel_size["X"]) == ("RYX", pytest.approx(0.2))
        assert [each["X"] for each in volume.tile_origins] == pytest.approx([0, 100, 200, 300, 400])
