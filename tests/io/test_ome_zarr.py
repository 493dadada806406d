import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr
from skimage.transform import downscale_local_mean
from yaozarrs import validate_zarr_store

from voxmend import Volume, VoxmendError, open_volume, restore_file, write_volume
from voxmend.inference import tiling
from voxmend.inference.steps import ReadyStep
from voxmend.io.formats.ngff import pyramid


@pytest.fixture
def small_levels(monkeypatch):
    monkeypatch.setattr(pyramid, "COARSEST_SIDE", 16)
    monkeypatch.setattr(tiling, "BLOCK_VOXELS", 3000)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.parametrize("is_zipped", [False, True])
def test_label_images_are_copied_with_their_ids(small_levels, stack, version, is_zipped):
    ids = (stack % 3 * 1000).astype(np.uint32)
    write_volume("in.zarr", Volume(stack))
    zarr.open_group("in.zarr").create_group("labels").attrs["labels"] = ["cells"]
    write_volume("ids.zarr", Volume(ids))
    colours = {"colors": [{"label-value": 1000, "rgba": [255, 0, 0, 255]}]}
    zarr.open_group("ids.zarr").attrs["image-label"] = colours
    shutil.move("ids.zarr", "in.zarr/labels/cells")
    source = shutil.make_archive("in.zarr", "zip", "in.zarr") if is_zipped else "in.zarr"
    for overwrite in False, True:
        restore_file(source, "out.zarr", "identity", ome_zarr_version=version, overwrite=overwrite)
    validate_zarr_store("out.zarr")
    assert described("out.zarr/labels")["labels"] == ["cells"]
    assert described("out.zarr/labels/cells")["image-label"] == colours
    finest, coarser = levels("out.zarr/labels/cells")
    np.testing.assert_array_equal(finest[...], ids, strict=True)
    np.testing.assert_array_equal(coarser[...], ids[:, ::2, ::2])
    shutil.copytree("out.zarr/labels/cells", "out.zarr/labels/mine")
    with pytest.raises(VoxmendError, match="also holds labels"):
        restore_file(source, "out.zarr", "identity", overwrite=True)


def described(store):
    attributes = zarr.open_group(store, mode="r").attrs.asdict()
    return attributes.get("ome", attributes)


def levels(store):
    return [
        zarr.open_array(Path(store, each["path"]))
        for each in described(store)["multiscales"][0]["datasets"]
    ]


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.parametrize("axes", ["YX", "ZCYX", "TZYX", "YXS"])
@pytest.mark.parametrize("is_placed", [False, True])
def test_an_independent_validator_accepts_the_output(small_levels, version, axes, is_placed):
    shape = [{"Y": 19, "X": 35, "S": 3}.get(axis, 2) for axis in axes]
    values = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    place = {"voxel_size": {"Y": 2, "X": 2}, "unit": "Å", "origin": {"X": 7}, "time_step": 3}
    volume = (
        Volume(values, axes, **place, channel_names=("a", "b"))
        if is_placed
        else Volume(values, axes)
    )
    write_volume("a.ome.zarr", volume, ome_zarr_version=version)
    validate_zarr_store("a.ome.zarr")
    finest, *coarser = levels("a.ome.zarr")
    assert (finest.basename or "0", len(coarser)) == ("0", 2)
    assert (finest.metadata.zarr_format, finest.shards is not None) == (
        (2, False) if version == "0.4" else (3, True)
    )
    assert open_volume("a.ome.zarr").origin == volume.origin
    shutil.rmtree("a.ome.zarr/1")
    with pytest.raises(ValueError, match="not found"):
        validate_zarr_store("a.ome.zarr")


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_each_level_holds_the_means_of_the_finest_at_the_right_place(small_levels, version):
    values = np.random.default_rng(0).random((8, 48, 120), np.float32)
    write_volume("in.h5", Volume(values, "ZYX", {"Z": 2, "Y": 1, "X": 1}, "µm", origin={"X": 10}))
    restore_file("in.h5", "out.zarr", "identity", tile=(2, 24, 40), ome_zarr_version=version)
    validate_zarr_store("out.zarr")
    factors = [(1, 1, 1), (1, 2, 2), (2, 4, 4), (4, 8, 8)]
    for level, (array, factor) in enumerate(zip(levels("out.zarr"), factors, strict=True)):
        np.testing.assert_allclose(array[:], downscale_local_mean(values, factor), rtol=1e-5)
        volume = open_volume(f"out.zarr:/{level}")
        assert volume.voxel_size == {"Z": 2 * factor[0], "Y": factor[1], "X": factor[2]}
        assert volume.origin["X"] == np.mean(10 + np.arange(factor[2]))


def test_an_odd_edge_is_not_darkened(small_levels):
    write_volume("a.zarr", Volume(np.full((3, 33, 67), 255, np.uint8)))
    assert [(each.shape, each[:].min()) for each in levels("a.zarr")][-1] == ((3, 5, 9), 255)


def test_nan_does_not_spread_through_the_levels(small_levels):
    values = np.full((64, 64), 5, np.float32)
    values[::3, ::3] = values[:8] = np.nan
    write_volume("a.zarr", Volume(values))
    coarsest = levels("a.zarr")[-1][:]
    assert np.isnan(coarsest[:2]).all()
    assert (coarsest[2:] == 5).all()


def test_a_pyramid_that_was_cut_short_is_finished(small_levels, monkeypatch, tissue):
    write_volume("in.tif", Volume(tissue[:2]))
    fill, calls, most = pyramid.fill, [], 5

    def counting(*given):
        if len(calls) == most:
            raise KeyboardInterrupt
        calls.append(fill(*given))

    monkeypatch.setattr(pyramid, "fill", counting)
    with pytest.raises(KeyboardInterrupt):
        restore_file("in.tif", "out.zarr", "identity")
    with pytest.raises(VoxmendError, match="different OME-Zarr version"):
        restore_file("in.tif", "out.zarr", "identity", ome_zarr_version="0.5")
    most = None
    with monkeypatch.context() as patch:
        patch.delattr(ReadyStep, "finish")
        restore_file("in.tif", "out.zarr", "identity")
    in_two_goes = len(calls)
    restore_file("in.tif", "whole.zarr", "identity")
    assert len(calls) == 2 * in_two_goes
    for resumed, whole in zip(levels("out.zarr"), levels("whole.zarr"), strict=True):
        np.testing.assert_array_equal(resumed[:], whole[:])


def test_the_rest_of_the_metadata_is_kept(stack):
    group = zarr.open_group("in.zarr", zarr_format=2)
    group.create_array("s0", data=stack[:, None], attributes={"note": "mine"})
    axes = [{"name": "t", "type": "time", "unit": "millisecond"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    own = [
        {"type": "scale", "scale": [5, 1, 2, 2]},
        {"type": "translation", "translation": [7, 0, 1, 3]},
    ]
    shared = [{"type": "scale", "scale": [1, 1, 10, 10]}]
    multiscale = {"name": "well", "axes": axes, "coordinateTransformations": shared}
    window = {"min": 0, "max": 9, "start": 1, "end": 8}
    omero = {"channels": [{"label": "GFP", "color": "00FF00", "window": window}]}
    datasets = [{"path": "s0", "coordinateTransformations": own}]
    group.attrs.update(
        {"multiscales": [{**multiscale, "datasets": datasets}], "omero": omero, "lab": [1]}
    )
    restore_file("in.zarr", "out.zarr", "identity", ome_zarr_version=0.5)
    validate_zarr_store("out.zarr")
    (kept,) = described("out.zarr")["multiscales"]
    assert (kept["name"], kept["axes"], described("out.zarr")["omero"]) == ("well", axes, omero)
    scale, translation = kept["datasets"][0]["coordinateTransformations"]
    assert (scale["scale"], translation["translation"]) == ([5, 1, 20, 20], [7, 0, 10, 30])
    assert (zarr.open("out.zarr").attrs["lab"], levels("out.zarr")[0].attrs["note"]) == (
        [1],
        "mine",
    )
    assert open_volume("out.zarr").time_step == 0.005


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.parametrize("with_its_folder", [False, True])
def test_a_zipped_store(stack, version, with_its_folder):
    write_volume("a.zarr", Volume(stack, "ZYX", {"X": 2}, "nm"), ome_zarr_version=version)
    shutil.make_archive("a.zarr", "zip", *((".", "a.zarr") if with_its_folder else ("a.zarr",)))
    shutil.rmtree("a.zarr")
    for path in "a.zarr.zip", "a.zarr.zip:/0":
        assert open_volume(path).voxel_size == {"X": 2}
        np.testing.assert_array_equal(open_volume(path).array[...], stack)
