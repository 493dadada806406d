"""What is read from each format's metadata, and what other programs find in an output."""

import gzip
import hashlib
from dataclasses import replace
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import ome_types
import pytest
import tifffile

from voxmend import Volume, VoxmendError, __version__, open_volume, restore_file, write_volume
from voxmend.config import method_config, shipped_weights

SIZES, ORIGIN = {"Z": 2.0, "Y": 0.5, "X": 0.25}, {"Z": 100.0, "Y": 2500.0, "X": -1300.0}
NAMES = ("DAPI <405>", "α-tubulin & co")


@pytest.fixture
def tile():
    values = np.random.default_rng(0).integers(0, 999, (3, 2, 4, 9, 11), np.uint16)
    return Volume(values, "TCZYX", SIZES, "µm", origin=ORIGIN, time_step=30, channel_names=NAMES)


def forget_the_record(monkeypatch):
    monkeypatch.setattr("voxmend.io.records.parsed", lambda stored: {})


@pytest.mark.parametrize("target", ["a.tif", "a.ome.tif", "a.h5", "a.zarr"])
@pytest.mark.parametrize("axes", ["TCZYX", "TZCYX"])
def test_place_time_and_names_are_in_the_formats_own_fields(tile, target, axes, monkeypatch):
    values = tile.array.transpose([tile.axes.index(axis) for axis in axes])
    write_volume(target, replace(tile, array=values, axes=axes))
    assert open_volume(target).time_step == 30
    forget_the_record(monkeypatch)
    volume = open_volume(target)
    assert (volume.voxel_size, volume.origin) == (pytest.approx(SIZES), pytest.approx(ORIGIN))
    assert (volume.unit, volume.channel_names) == ("µm", NAMES)
    assert volume.time_step == (None if target == "a.h5" else 30)


def test_they_survive_a_chain_of_formats(tile):
    write_volume(source := "0.tif", tile)
    for target in "1.zarr", "2.h5", "3.ome.tif", "4.zarr", "5.tif":
        restore_file(source, source := target, "identity")
    volume = open_volume(source)
    assert volume.geometry == tile.geometry
    assert len(volume.history) == 5
    np.testing.assert_array_equal(volume.array[...], tile.array)


def test_an_independent_reader_finds_them_in_ome_xml(tile):
    write_volume("a.ome.tif", replace(tile, history=({"method": "x"},)))
    pixels = ome_types.from_tiff("a.ome.tif").images[0].pixels
    assert ([each.name for each in pixels.channels], pixels.time_increment) == (list(NAMES), 30)
    assert {(p.the_z, p.position_z, p.position_x) for p in pixels.planes} == {
        (z, 100 + 2 * z, -1300) for z in range(4)
    }


def test_each_slice_of_a_folder_and_an_mrc_keep_their_place(tile):
    one = replace(tile, array=tile.array[0, 0], axes="ZYX")
    write_volume("slices", one)
    assert open_volume("slices/0003.tif").origin == ORIGIN | {"Z": 106}
    write_volume("a.mrc", one)
    with mrcfile.open("a.mrc") as file:
        assert file.header.origin.item() == (-1300e4, 2500e4, 100e4)


@pytest.mark.parametrize("axes", ["CZYX", "TCZYX", "CTYX", "ZTCYX", "ZCYX"])
@pytest.mark.parametrize("dtype", ["uint16", "int16", "uint32"])
def test_a_tif_is_a_hyperstack_to_imagej_and_keeps_its_axes_for_others(axes, dtype):
    shape = [{"T": 2, "C": 3, "Z": 4, "Y": 5, "X": 6}[axis] for axis in axes]
    values = np.arange(np.prod(shape), dtype=dtype).reshape(shape)
    write_volume("a.tif", Volume(values, axes))
    np.testing.assert_array_equal(tifffile.imread("a.tif"), values, strict=True)
    with tifffile.TiffFile("a.tif", is_ome=False) as file:
        order = "".join(axis for axis in "TZCYX" if axis in axes)
        assert (file.series[0].kind, file.series[0].axes) == ("imagej", order)
        assert file.series[0].dataoffset  # ImageJ reads the planes as one run.
        np.testing.assert_array_equal(file.asarray(), values.transpose([*map(axes.index, order)]))


def test_ome_tiff_keeps_the_rest_of_its_metadata(save, stack):
    model = ome_types.model
    planes = [model.Plane(the_z=z, the_c=0, the_t=0, exposure_time=z + 0.5) for z in range(5)]
    sizes = {"size_x": 31, "size_y": 23, "size_z": 5, "size_c": 1, "size_t": 1}
    images = [
        model.Image(
            id=f"Image:{n}",
            name=f"tile {n} at 5 µm",
            instrument_ref=model.InstrumentRef(id="Instrument:0"),
            annotation_refs=[model.AnnotationRef(id="Annotation:0")],
            pixels=model.Pixels(
                dimension_order="XYZCT",
                type="uint16",
                channels=[model.Channel(name="GFP", emission_wavelength=509)],
                tiff_data_blocks=[model.TiffData(ifd=5 * n, plane_count=5)],
                planes=planes,
                **sizes,
            ),
        )
        for n in range(2)
    ]
    lens = model.Instrument(id="Instrument:0", objectives=[model.Objective(lens_na=1.4)])
    note = model.CommentAnnotation(id="Annotation:0", value="fixed")
    xml = model.OME(images=images, instruments=[lens], structured_annotations=[note]).to_xml()
    save(
        "in.ome.tif", np.vstack([0 * stack, stack]), description=xml.strip().encode(), metadata=None
    )
    restore_file("in.ome.tif:/1", "once.tif", "identity")
    restore_file("once.tif", "twice.ome.tif", "identity")
    kept = ome_types.from_tiff("twice.ome.tif")
    (image,) = kept.images
    assert (image.name, image.pixels.planes, kept.instruments) == (images[1].name, planes, [lens])
    assert image.pixels.channels[0].emission_wavelength == 509
    notes = [each.ref.value for each in image.annotation_refs]
    assert [each["method"] for each in notes[:2]] + notes[2:] == ["identity", "identity", "fixed"]
    np.testing.assert_array_equal(tifffile.imread("twice.ome.tif"), stack)


@pytest.mark.parametrize("axes", ["ZSYX", "ZYXS", "TEZYX"])
def test_ome_xml_describes_the_pages_as_they_are_now_stored(save, axes):
    shape = [{"S": 3, "Y": 7, "X": 9}.get(axis, 2) for axis in axes]
    values = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    colours = {"photometric": "rgb", "planarconfig": "contig" if axes[-1] == "S" else "separate"}
    save("in.ome.tif", values, metadata={"axes": axes}, **(colours if "S" in axes else {}))
    restore_file("in.ome.tif", "out.ome.tif", "identity")
    np.testing.assert_array_equal(tifffile.imread("out.ome.tif"), values, strict=True)


def test_imagej_keeps_its_display_labels_and_calibration(save, stack, caplog):
    lut = np.arange(3 * 256).astype(np.uint8).reshape(3, 256)
    metadata = {
        "axes": "TYX",
        "unit": "nm",
        "xorigin": 12,
        "finterval": 40,
        "tunit": "ms",
        "max": 77.0,
    }
    metadata |= {
        "Labels": list("abcde"),
        "LUTs": [lut],
        "Info": "Lens = 63×",
        "cf": 0,
        "c0": 5,
        "c1": 2,
    }
    save("in.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata, byteorder=">")
    assert (open_volume("in.tif").origin, open_volume("in.tif").time_step) == ({"X": -3}, 0.04)
    restore_file("in.tif", "out.tif", "identity")
    with tifffile.TiffFile("out.tif") as file:
        kept = file.imagej_metadata
    np.testing.assert_array_equal(np.squeeze(kept["LUTs"]), lut)
    assert kept["Info"].startswith("Lens = 63×\nvoxmend = ")
    assert all(kept[key] == metadata[key] for key in metadata.keys() - {"axes", "LUTs", "Info"})
    assert not caplog.text


@pytest.mark.parametrize("byteorder", "<>")
def test_a_microscopes_own_tags_are_kept(save, stack, byteorder):
    ini = "[Scan]\r\nPixelWidth=5e-09\r\n[Stage]\r\nStageX=0.002\r\n[Beam]\r\nHV=5000\r\n"
    tags = [(34682, "s", 0, ini, True), (271, "s", 0, "FEI", True), (60001, "d", 2, (1.5, 2), True)]
    save(
        "in.tif",
        stack[0],
        extratags=tags,
        description="Mouse 3",
        metadata=None,
        byteorder=byteorder,
    )
    assert open_volume("in.tif").origin == pytest.approx({"X": 2e6})
    restore_file("in.tif", "out.tif", "identity")
    with tifffile.TiffFile("out.tif") as file:
        page = file.pages[0]
        assert (file.fei_metadata["Beam"]["HV"], page.description) == (5000, "Mouse 3")
        assert (page.tags[271].value, page.tags[60001].value) == ("FEI", (1.5, 2))


def test_hdf5_keeps_its_attributes_unless_they_no_longer_hold(stack):
    stated = {"resolution": [40, 4, 4], "offset": [400, 8, 12], "operator": "Zoë"}
    with h5py.File("in.h5", "w") as file:
        file["volumes/raw"], file.attrs["file_format"] = stack, "0.2"
        file["volumes/raw"].attrs.update({**stated, "link": file.ref})
    restore_file("in.h5", "out.h5", "identity")
    with h5py.File("out.h5") as file:
        assert {name: np.array(file["data"].attrs[name]).tolist() for name in stated} == stated
        assert file.attrs["file_format"] == "0.2"
    write_volume("moved.h5", replace(open_volume("in.h5"), origin={"X": 1}, voxel_size={"X": 5}))
    moved = open_volume("moved.h5")
    assert (moved.origin, moved.voxel_size) == ({"X": 1}, {"X": 5})


def test_an_edit_by_another_program_wins_over_the_record(tile):
    write_volume("a.h5", tile)
    with h5py.File("a.h5", "r+") as file:
        file["data"].attrs["voxel_size"] = [9, 9, 9]
    assert open_volume("a.h5").voxel_size == dict.fromkeys("ZYX", 9)
    for rubbish in "{", '{"format_version": 1, "history": 5}', '{"format_version": 2}':
        with h5py.File("a.h5", "r+") as file:
            file["data"].attrs["voxmend"] = rubbish
        assert open_volume("a.h5").origin == ORIGIN


def test_mrc_keeps_its_header(stack):
    with mrcfile.new("in.mrc", stack) as file:
        file.voxel_size, file.nstart = (2, 3, 4), (5, 6, -7)
        file.header.cellb.beta, file.header.exttyp = 100, b"SERI"
        file.set_extended_header(np.frombuffer(b"tilt angles.", "V1"))
        file.add_label("Collected on Tuesday")
    assert open_volume("in.mrc").origin == {"Z": -28, "Y": 18, "X": 10}
    restore_file("in.mrc", "out.mrc", "identity")
    with mrcfile.open("in.mrc") as before, mrcfile.open("out.mrc") as after:
        assert after.header.tobytes()[:76] == before.header.tobytes()[:76]
        assert (after.extended_header.tobytes(), after.header.exttyp) == (b"tilt angles.", b"SERI")
        assert after.get_labels()[:2] == [each.strip() for each in before.get_labels()]
        np.testing.assert_array_equal(after.data, stack)


@pytest.mark.parametrize(
    ("dtype", "statistics", "warns"),
    [
        ("u1", True, False),
        ("i1", True, False),
        ("u2", True, False),
        ("u1", False, True),
        ("i1", False, True),
    ],
)
def test_the_sign_of_an_old_mrc(caplog, dtype, statistics, warns):
    limits = np.iinfo(dtype)
    values = np.linspace(limits.min, limits.max, 600).astype(dtype).reshape(1, 20, 30).repeat(2, 0)
    with mrcfile.new("a.mrc", values.view(f"i{values.itemsize}")) as file:
        file.header.nversion = 0
        file.header.dmin, file.header.dmax = (values.min(), values.max()) if statistics else (0, 0)
    Path("a.mrc.gz").write_bytes(gzip.compress(Path("a.mrc").read_bytes()))
    for name in "a.mrc", "a.mrc.gz":
        np.testing.assert_array_equal(open_volume(name).array[...], values, strict=True)
    assert ("does not say if its bytes have a sign" in caplog.text) == warns


@pytest.mark.parametrize("target", ["out.tif", "out.ome.tif", "out.mrc"])
def test_imagejs_signed_values(save, stack, target):
    signed = (stack.astype(int) - 32768).astype(np.int16)
    metadata = {"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0, "vunit": "Gray Value"}
    save("in.tif", stack, imagej=True, metadata=metadata)
    restore_file("in.tif", target, "identity")
    np.testing.assert_array_equal(open_volume(target).array[...], signed, strict=True)


@pytest.mark.parametrize(
    ("metadata", "step"),
    [
        ({"axes": "ZYX", "unit": "micron"}, 1000),
        ({"axes": "ZYX", "unit": "micron", "zunit": "nm"}, 1),
        ({"axes": "ZYX", "unit": "micron", "spacing": -2}, 2000),
        ({"axes": "TYX", "unit": "micron"}, None),
        ({"axes": "ZYX"}, None),
    ],
)
def test_imagej_leaves_out_a_step_of_one(save, stack, metadata, step):
    save("a.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    assert open_volume("a.tif").voxel_size_in("nm").get("Z") == step


@pytest.mark.parametrize(
    ("density", "unit", "microns"),
    [
        (93, "inch", None),
        (109, "inch", None),
        (37.8, "centimeter", None),
        (350, "inch", None),
        (100, "centimeter", 100),
        (50800, "inch", 0.5),
    ],
)
def test_a_screens_or_printers_resolution_is_no_pixel_size(save, stack, density, unit, microns):
    save("a.tif", stack[0], resolution=(density, density), resolutionunit=unit, metadata=None)
    assert open_volume("a.tif").voxel_size.get("X") == pytest.approx(microns)


@pytest.mark.parametrize(("unit", "sizes"), [("µm", {"Y": 3000, "X": 2000}), ("1/nm", {})])
def test_digital_micrographs_tiff(save, stack, unit, sizes):
    tags = [(code, "s", 0, unit.encode("latin-1"), True) for code in (65003, 65004)]
    tags += [(65009, "d", 1, 2.0, True), (65010, "d", 1, 3.0, True)]
    save(
        "a.tif", stack[0], extratags=tags, resolution=(72, 72), resolutionunit="inch", metadata=None
    )
    assert open_volume("a.tif").voxel_size_in("nm") == sizes


@pytest.mark.parametrize("target", ["a.tif", "a.ome.tif", "a.h5", "a.zarr", "a.mrc", "a.png", "a"])
def test_an_output_says_what_made_it_and_names_no_private_path(save, tissue, tmp_path, target):
    save(source := tmp_path / "secret/in.tif", tissue[0, :32, :32])
    save(flat := tmp_path / "secret/flat.tif", np.ones((32, 32), np.uint8))
    weights = tmp_path / "secret/model.safetensors"
    weights.write_bytes(Path(shipped_weights(method_config("auto_destripe"))).read_bytes())
    restore_file(source, target, weights=weights, angle=0, pipeline={"flat_field": str(flat)})
    (step,) = open_volume(target).history
    assert (step["version"], step["method"]) == (__version__, "auto_destripe")
    assert step["settings"] == {"angle": 0, "pipeline": {"flat_field": "flat.tif"}}
    assert step["weights_sha256"] == hashlib.sha256(weights.read_bytes()).hexdigest()
    stored = b"".join(
        each.read_bytes() for each in [Path(target), *Path(target).rglob("*")] if each.is_file()
    )
    assert b"secret" not in stored.replace(b"\0", b"")


@pytest.mark.parametrize("target", ["a.tif", "a.ome.tif", "a.h5", "slices"])
@pytest.mark.parametrize("dtype", ["uint16", "int32", "float32"])
def test_compression_loses_nothing(voxmend, target, dtype):
    values = (np.indices((2, 3, 150, 200)).sum(axis=0) // 9).astype(dtype)
    write_volume("in.h5", Volume(values, "CZYX"))
    voxmend("restore", "in.h5", target, "--method", "identity", "--compress")
    written = open_volume(target).array[...]
    np.testing.assert_array_equal(written.swapaxes(0, 1) if target == "slices" else written, values)
    if target.endswith(".tif"):
        with tifffile.TiffFile(target) as file:
            assert file.pages[0].predictor == 1  # With another, ImageJ 1.52 shows wrong values.
    files = [Path(target), *Path(target).glob("*")]
    assert sum(each.stat().st_size for each in files if each.is_file()) < values.nbytes / 4


def test_mrcs_statistics_leave_out_nan(stack):
    values = stack.astype(np.float32)
    values[0], values[1, :9] = np.nan, np.nan
    write_volume("a.mrc", Volume(values))
    with mrcfile.open("a.mrc") as file:
        stated = [file.header[name] for name in ("dmin", "dmax", "dmean", "rms")]
    truth = [each(values) for each in (np.nanmin, np.nanmax, np.nanmean, np.nanstd)]
    assert stated == pytest.approx(truth, rel=1e-5)


def test_mrc_cannot_be_compressed(stack):
    with pytest.raises(VoxmendError, match="no compression"):
        write_volume("a.mrc", Volume(stack), compress=True)
