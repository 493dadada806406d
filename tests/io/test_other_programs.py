"""Files as Fiji, BigDataViewer, ScanImage, SerialEM, ZEN and screening microscopes write them."""

import gzip
import json
import struct
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from pylibCZIrw import czi

from voxmend import VoxmendError, open_volume, restore_file


def assert_reads(path, values, axes, microns=None):
    volume = open_volume(path)
    assert volume.axes == axes
    np.testing.assert_array_equal(volume.array[...], values, strict=True)
    np.testing.assert_array_equal(volume.array[..., 3:, 1:], values[..., 3:, 1:])
    assert volume.voxel_size_in("µm") == pytest.approx(microns or {})
    return volume


def in_microns(names):
    kinds = {"c": {"type": "channel"}, "t": {"type": "time", "unit": "second"}}
    space = {"type": "space", "unit": "micrometer"}
    return [{"name": name, **kinds.get(name, space)} for name in names]


def pyramid(path, values, scale=(2, 1, 1), version="0.4"):
    image = zarr.open_group(path, mode="w", zarr_format=2)
    image.create_array("0", data=values)
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    multiscale = {"version": version, "axes": in_microns("zyx"), "datasets": [level]}
    image.attrs["multiscales"] = [multiscale]


@pytest.mark.parametrize("output", [{"name": "own"}, "own"])
def test_ome_zarr_0_6_is_read_in_the_images_own_system(stack, output):
    steps = [
        {"type": "scale", "scale": [1, 0.2, 0.3]},
        {"type": "translation", "translation": [0, 5, 6]},
    ]
    sequence = {"type": "sequence", "transformations": steps, "output": output}
    multiscale = {
        "coordinateSystems": [
            {"name": "atlas", "axes": in_microns("zyx")},
            {"name": "own", "axes": in_microns("cyx")},
        ],
        "datasets": [{"path": "0", "coordinateTransformations": [sequence]}],
        "coordinateTransformations": [{"type": "scale", "scale": [9] * 3, "output": "atlas"}],
    }
    image = zarr.open_group("a.zarr", mode="w")
    image.create_array("0", data=stack)
    image.attrs["ome"] = {"version": "0.6", "multiscales": [multiscale]}
    restore_file("a.zarr", "b.zarr", "identity")
    for path in "a.zarr", "a.zarr/0", "b.zarr":
        assert assert_reads(path, stack, "CYX", {"Y": 0.2, "X": 0.3}).origin == {"Y": 5, "X": 6}
    steps[0] = {"type": "affine", "affine": []}
    image.attrs["ome"] = {"version": "0.6", "multiscales": [multiscale]}
    with pytest.raises(VoxmendError, match="'affine'"):
        open_volume("a.zarr")


def patch(path, offset, data):
    with Path(path).open("r+b") as file:
        file.seek(offset)
        file.write(data)


def test_an_unknown_version_is_refused_by_its_number(stack, n5, save):
    pyramid("old.zarr", stack, version="0.10")
    later = zarr.open_group("new.zarr", mode="w", attributes={"ome": {"version": "1.0"}})
    later.create_array("0", data=stack)
    Path("four.zarr").mkdir()
    Path("four.zarr/zarr.json").write_text('{"zarr_format": 4, "node_type": "array"}')
    n5("a.n5/raw", stack)
    Path("a.n5/attributes.json").write_text('{"n5": "5.0.0"}')
    mrcfile.write("a.mrc", stack)
    patch("a.mrc", 108, struct.pack("<i", 20310))
    np.save("a.npy", stack)
    patch("a.npy", 6, b"\4")
    Path("a.dm4").write_bytes(struct.pack(">I", 5) + bytes(40))
    Path("a.czi").write_bytes(b"ZISRAWFILE".ljust(32, b"\0") + struct.pack("<2i", 2, 1))
    Path("a.xml").write_text('<SpimData version="0.3"/>')
    save("a.ome.tif", stack)
    Path("a.ome.tif").write_bytes(Path("a.ome.tif").read_bytes().replace(b"2016-06", b"2031-01"))
    with h5py.File("a.ims", "w") as file:
        file.attrs["ImarisVersion"] = np.frombuffer(b"6.0.0", "S1")
        file.create_group("DataSet/ResolutionLevel 0"), file.create_group("DataSetInfo/Image")
    for path, version in {
        "old.zarr": "0.10",
        "new.zarr": "1.0",
        "new.zarr:/0": "1.0",
        "four.zarr": "4",
        "a.n5": "5.0.0",
        "a.n5/raw": "5.0.0",
        "a.mrc": "20310",
        "a.npy": "4.0",
        "a.dm4": "5",
        "a.czi": "2.1",
        "a.xml": "0.3",
        "a.ome.tif": "2031-01",
        "a.ims": "6.0.0",
    }.items():
        with pytest.raises(VoxmendError, match=f"^{path}: This is version {version} of"):
            open_volume(path)


@pytest.mark.parametrize("kind", ["plate", "bioformats2raw.layout"])
def test_each_field_of_a_plate_is_restored_but_no_labels(stack, kind):
    root = zarr.open_group("in/p.ome.zarr", mode="w", zarr_format=2)
    root.create_group("tables").create_array("boxes", data=np.eye(6))
    for column in 1, 2:
        root.require_group(f"B/{column}")
        pyramid(f"in/p.ome.zarr/B/{column}/0", stack + column)
        pyramid(f"in/p.ome.zarr/B/{column}/0/labels/nuclei", stack * 0)
    with pytest.raises(VoxmendError, match="choose one"):
        restore_file("in", "out", "identity")
    root.attrs[kind] = {}
    restore_file("in", "out", "identity")
    assert len(list(Path("out").iterdir())) == 2
    for column in 1, 2:
        sizes = {"Z": 2, "Y": 1, "X": 1}
        assert_reads(f"out/p_B_{column}_0.ome.zarr", stack + column, "ZYX", sizes)


def test_bigdataviewers_n5_takes_its_unit_from_the_xml(stack, n5):
    for view in 0, 1:
        n5(f"a.n5/setup{view}/timepoint0/s0", stack + view)
        group = Path(f"a.n5/setup{view}/timepoint0/attributes.json")
        group.write_text('{"resolution": [0.4, 0.4, 2], "multiScale": true}')
    n5("a.n5/setup1/timepoint0/s1", stack[:, ::2, ::2], downsamplingFactors=[2, 2, 1])
    alone = open_volume("a.n5:/setup1/timepoint0/s1")
    assert (alone.voxel_size, alone.unit) == ({"Z": 2, "Y": 0.8, "X": 0.8}, "pixel")

    size = "<voxelSize><unit>mm</unit><size>0.4 0.4 2</size></voxelSize>"
    setups = "".join(f"<ViewSetup><id>{view}</id>{size}</ViewSetup>" for view in range(2))
    Path("another.xml").write_text("<unrelated")
    Path("dataset.xml").write_text(
        '<SpimData version="0.2"><SequenceDescription><ImageLoader format="bdv.n5"><n5>a.n5</n5>'
        f"</ImageLoader>{setups}</SequenceDescription></SpimData>"
    )
    full = {"Z": 2000, "Y": 400, "X": 400}
    assert_reads("a.n5:/setup1", stack + 1, "ZYX", full)
    assert_reads("dataset.xml", np.stack([stack, stack + 1])[None], "TCZYX", full)
    coarse = {"Z": 2000, "Y": 800, "X": 800}
    assert_reads("dataset.xml:/setup1/timepoint0/s1", stack[:, ::2, ::2], "ZYX", coarse)


@pytest.mark.parametrize(
    ("stated", "value"), [(None, 65531), ("int16", -5), (np.bytes_("int16"), -5), ("uint16", 65531)]
)
def test_bigdataviewers_hdf5_is_signed_if_its_setup_says_so(stated, value):
    with h5py.File("a.h5", "w") as file:
        file["s01/resolutions"] = [[1.0, 1, 1], [2, 2, 1]]
        file["t00000/s01/0/cells"] = file["t00000/s01/1/cells"] = np.full((2, 6, 6), -5, ">i2")
        if stated:
            file["s01"].attrs["dataType"] = stated
    for path in "a.h5", "a.h5:/t00000/s01/0/cells", "a.h5:/t00000/s01/1/cells":
        assert set(open_volume(path).array[...].flat) == {value}


@pytest.mark.parametrize("container", ["a.n5", "a.zarr", "a.h5"])
@pytest.mark.parametrize(
    "counts", [{"Z": 4, "C": 2}, {"T": 3}, {"C": 3}, {"T": 3, "Z": 4}, {"T": 3, "Z": 1, "C": 2}]
)
def test_the_imagej_style_of_fijis_n5_plugin(n5, container, counts):
    shape, axes = (*counts.values(), 9, 11), "".join(counts) + "YX"
    values = np.arange(np.prod(shape), dtype="u2").reshape(shape)
    names = {"numChannels": "C", "numSlices": "Z", "numFrames": "T"}
    stated = {name: counts.get(axis, 1) for name, axis in names.items()}
    stated |= {"pixelWidth": 0.2, "pixelHeight": 0.3, "pixelDepth": 2.0, "pixelUnit": "micron"}
    stated |= {"xOrigin": 10.0, "frameInterval": 0.5}
    if container == "a.n5":
        n5("a.n5/image", values, **stated)
    elif container == "a.zarr":
        zarr.create_array(container, data=values, attributes=stated)
    else:
        with h5py.File(container, "w") as file:
            file.create_dataset("image", data=values).attrs.update(stated)
    restore_file(container, "b.h5", "identity")
    for path in container, "b.h5":
        volume = assert_reads(path, values, axes, {"Z": 2, "Y": 0.3, "X": 0.2})
        assert (volume.origin["X"], volume.time_step) == (-2, 0.5 if "T" in counts else None)


def test_ngff_metadata_in_n5_lists_x_first(stack, n5):
    n5("a.n5/image/s0", stack)
    level = {"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": [2, 3, 1]}]}
    multiscale = {"version": "0.4", "axes": in_microns("xyc"), "datasets": [level]}
    Path("a.n5/image/attributes.json").write_text(json.dumps({"multiscales": [multiscale]}))
    assert_reads("a.n5", stack, "CYX", {"Y": 3, "X": 2})


@pytest.mark.parametrize(
    ("options", "axes"),
    [({}, "ZYX"), ({"compression": "zlib"}, "ZYX"), ({"metadata": {"axes": "TYX"}}, "TYX")],
)
def test_a_film_that_was_appended_in_chunks(save, stack, options, axes):
    film = np.concatenate([stack, stack + 1, stack[:1] + 2])
    for chunk in film[:5], film[5:10], film[10:]:
        save("a.tif", chunk, append=True, **options)
    volume = assert_reads("a.tif", film, axes)
    np.testing.assert_array_equal(volume.array[4:7], film[4:7])
    assert_reads("a.tif:/1", stack + 1, axes)


def test_channels_that_were_appended_for_each_slice(save, stack):
    for z in range(3):
        save("a.tif", stack[:2] + z, append=True, metadata={"axes": "CYX"})
    assert_reads("a.tif", np.stack([stack[:2] + z for z in range(3)]), "ZCYX")


@pytest.mark.parametrize("other", [{"metadata": {"name": "labels"}}, {"resolution": (3, 3)}])
def test_stacks_that_are_described_differently_are_not_joined(save, stack, other):
    save("a.tif", stack)
    save("a.tif", stack, append=True, **other)
    with pytest.raises(VoxmendError, match="holds 2 images"):
        open_volume("a.tif")


VOLUMES = {
    "hStackManager.enable": "true",
    "hStackManager.actualNumSlices": 3,
    "hStackManager.framesPerSlice": 1,
    "hStackManager.numFramesPerVolume": 3,
    "hStackManager.numFramesPerVolumeWithFlyback": 4,
}
SLOW_STACK = {"hStackManager.numSlices": 4, "hStackManager.framesPerSlice": 2}


@pytest.mark.parametrize(
    ("settings", "first", "frames", "axes", "step", "lost"),
    [
        ({"hStackManager.framesPerSlice": 1000}, 1, range(8), "T", 1 / 30, 0),
        ({"hStackManager.framesPerSlice": 2}, 1, range(8), "T", 1 / 30, 0),
        ({"hScan2D.logAverageFactor": 3}, 3, range(8), "T", 0.1, 0),
        (VOLUMES | {"hStackManager.enable": "false"}, 1, range(8), "T", 1 / 30, 0),
        (VOLUMES, 1, [[0, 1, 2], [4, 5, 6]], "TZ", 1 / 7.5, 0),
        (VOLUMES, 3, [2, 3, 4], "Z", None, 6),
        (SLOW_STACK, 1, [[0, 1], [2, 3], [4, 5], [6, 7]], "ZT", 1 / 30, 0),
        ({"hStackManager.numSlices": 50}, 1, range(8), "Z", None, 0),
    ],
)
def test_scanimage(caplog, settings, first, frames, axes, step, lost):
    settings = settings | {
        "hChannels.channelSave": "[1;3]",
        "hChannels.channelName": "{'green' 'blue' 'red'}",
        "hRoiManager.scanFrameRate": 30,
        "hRoiManager.scanVolumeRate": 7.5,
    }
    header = "\n".join(f"SI.{name} = {value}" for name, value in settings.items())
    film = np.random.default_rng(0).integers(-99, 999, (8, 2, 9, 11), np.int16)
    with tifffile.TiffWriter("a.tif", bigtiff=True) as file:
        for page in film.reshape(-1, 9, 11):
            text = f"frameNumberAcquisition = {first}"
            file.write(page, software=header, description=text, metadata=None)
    restore_file("a.tif", "b.tif", "identity")
    assert f"has {lost} pages" in caplog.text if lost else "pages" not in caplog.text
    for path in "a.tif", "b.tif":
        volume = assert_reads(path, film[np.array(frames)], axes + "CYX")
        assert (volume.time_step, volume.channel_names) == (pytest.approx(step), ("green", "red"))


@pytest.mark.parametrize("place", [{"C": 1}, {"C": 2, "T": 4}])
def test_a_czi_that_was_split_off(stack, place):
    with czi.create_czi("a.czi") as file:
        for z, plane in enumerate(stack):
            file.write(plane[..., None], plane=place | {"Z": z})
    np.testing.assert_array_equal(open_volume("a.czi").array[...], stack, strict=True)


def test_czi_scenes_that_each_have_another_channel(stack):
    with czi.create_czi("a.czi") as file:
        for n in 0, 1:
            file.write(stack[n, ..., None], (100 * n, 0), {"C": n}, scene=n)
    np.testing.assert_array_equal(open_volume("a.czi:/1").array[...], stack[1], strict=True)


def mrc(mode, width, data, order="<"):
    header = bytearray(1024)
    header[:16] = struct.pack(f"{order}4i", width, 6, 2, mode)
    header[28:52] = struct.pack(f"{order}3i3f", width, 6, 2, 2e4 * width, 12e4, 4e4)
    return header + data.tobytes()


@pytest.mark.parametrize("form", ["even", "odd", "big-endian", "packed", "flag", "label"])
def test_mrc_of_four_bits(form):
    values = np.random.default_rng(0).integers(0, 16, (2, 6, 10), np.uint8)
    pairs, width = values[..., ::2] + 16 * values[..., 1::2], 9 if form == "odd" else 10
    data = mrc(101, width, pairs, ">" if form == "big-endian" else "<")
    if form in ("flag", "label"):
        data = mrc(0, 5, pairs)
    if form == "flag":
        data[152:160] = b"IMOD" + struct.pack("<i", 16)
    if form == "label":
        data[220:237] = struct.pack("<i", 1) + b"4 bits packed"
    name = "a.mrc.gz" if form == "packed" else "a.mrc"
    Path(name).write_bytes(gzip.compress(data) if form == "packed" else data)
    restore_file(name, "b.mrc", "identity")
    for path in name, "b.mrc":
        assert_reads(path, values[..., :width], "ZYX", dict.fromkeys("ZYX", 2))


def test_other_mrc_modes_are_read_or_named():
    rgb = np.random.default_rng(0).integers(0, 255, (2, 6, 10, 3), np.uint8)
    Path("a.mrc").write_bytes(mrc(16, 10, rgb))
    np.testing.assert_array_equal(open_volume("a.mrc").array[...], rgb, strict=True)
    for mode, words in (3, "complex values"), (7, "mode is 7"):
        Path("b.mrc").write_bytes(mrc(mode, 10, np.zeros((2, 6, 10), "i4")))
        with pytest.raises(VoxmendError, match=words):
            open_volume("b.mrc")
