import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.metrics import peak_signal_noise_ratio

from voxmend import Volume, VoxmendError, write_volume
from voxmend.config import build, compose, plain
from voxmend.data import Specimen, cremi, cremi_swapped, download, files
from voxmend.data.placement import spread_regions
from voxmend.data.splitting import split_spatially


def preset(name):
    return build(plain(compose([f"data={name}", "scale=smoke"]).data))


@given(st.integers(1, 14), st.integers(1, 14), st.integers(3, 20))
def test_a_split_uses_every_voxel_once(count, depth, height):
    numbered = np.arange(count * depth * height * 2).reshape(count, depth, height, 2)
    parts = split_spatially(
        [Specimen(str(n), each) for n, each in enumerate(numbered)], (0.8, 0.1, 0.1)
    )
    assert all(parts)
    used = np.concatenate([each.clean[...].ravel() for part in parts for each in part])
    assert np.array_equal(np.sort(used), numbered.ravel())


@given(st.lists(st.tuples(*[st.integers(1, 9)] * 3), min_size=1, max_size=3), st.integers(1, 30))
def test_test_items_do_not_overlap(shapes, count):
    covered = [np.zeros(shape, int) for shape in shapes]
    regions = spread_regions(shapes, (1, 4, 3), count)
    for index, region in regions:
        covered[index][region] += 1
    room = sum(z * max(1, y // 4) * max(1, x // 3) for z, y, x in shapes)
    assert len(regions) == min(count, room)
    assert max(each.max() for each in covered) == 1


def test_channels_of_one_place_stay_on_one_side(stack):
    write_volume("a.tif", Volume(np.stack([stack] * 12), "CZYX"))
    splits = files("a.tif")
    assert [len(part) for part in vars(splits).values()] == [12, 12, 12]


def test_pairs_must_match(stack):
    write_volume("clean.tif", Volume(stack // 300))
    write_volume("bright.tif", Volume(stack // 300 * 3 + 5000))
    write_volume("small.tif", Volume(stack[:, :9]))
    with pytest.raises(VoxmendError, match="clean is 5 x 23 x 31, noisy is 5 x 9 x 31"):
        files("clean.tif", "small.tif", paired=True)
    for match_grey in False, True:
        (pair,) = files("clean.tif", "bright.tif", paired=True, match_grey=match_grey).train
        np.testing.assert_allclose(pair.clean[...], pair.noisy[...], atol=0.01)


def test_cremi_layout(tissue):
    with h5py.File("sample.hdf", "w") as file:
        file["volumes/raw"], file["volumes/labels/neuron_ids"] = tissue, tissue.astype("u8") + 2**40
    (test,) = cremi(path="sample.hdf").test
    np.testing.assert_array_equal(test.clean[...], tissue[11:])
    np.testing.assert_array_equal(test.labels[...] - 2**40, tissue[11:])


@pytest.fixture
def small_cremi(monkeypatch, tissue):
    """The six files, with 125 sections each. A section's corner holds its file's number."""
    monkeypatch.setenv("VOXMEND_DATA", ".")
    Path("cremi").mkdir()
    names = [f"{sample}{end}" for sample in "ABC" for end in ("_20160501", "+_20160601")]
    for number, name in enumerate(names):
        sections = np.resize(tissue[:, :48, :48], (125, 48, 48))
        sections[:, 0, 0] = number
        with h5py.File(f"cremi/sample_{name}.hdf", "w") as file:
            file["volumes/raw"] = sections
            if "+" not in name:
                file["volumes/labels/neuron_ids"] = ndimage.label(sections > 100)[0].astype("u8")


@pytest.mark.usefixtures("small_cremi")
def test_cremi_as_dadns_paper_splits_it():
    def held(splits):
        parts = (splits.train, splits.validation, splits.test)
        return [(each.clean[0, 0, 0], each.shape[0]) for (each,) in parts]

    assert held(cremi_swapped("B")) == [(3, 120), (3, 5), (2, 125)]
    assert {number for number, _ in held(cremi_swapped("C", for_segmenter=True))} == {0}
    Path("cremi/sample_A+_20160601.hdf").unlink()
    with pytest.raises(VoxmendError, match=r"A\+_20160601.hdf is missing"):
        cremi_swapped("A")


@pytest.mark.usefixtures("small_cremi")
@pytest.mark.slow
def test_the_cremi_experiment_has_the_papers_columns(voxmend):
    quick = ("scale=smoke", "experiment.figures.quality_against_time=null")
    # After the four steps of a smoke run, the segmenter would find one segment only.
    longer = "['data.for_segmenter=true','method.steps=150']"
    quick += (f"experiment.analyses.neurons.overrides={longer}",)
    voxmend("evaluate", "experiment=denoise_cremi", "experiment.only=[n2v]", *quick, "run_dir=out")
    results = pd.read_csv("out/results.csv")
    n2v, clean = (results[results.method == row] for row in ("n2v", "clean"))
    assert list(n2v.dataset.unique()) == ["CREMI-A", "CREMI-B", "CREMI-C"]
    assert np.isfinite(n2v[["psnr", "ssim"]]).all(axis=None)
    assert clean.groupby("dataset")[["voi", "arand"]].mean().count().tolist() == [3, 3]
    # A barely trained n2v can leave so much noise that no boundary is found.
    is_one_segment = n2v.remark.fillna("").str.contains("one segment")
    assert not is_one_segment.all()
    assert n2v.voi.isna().equals(is_one_segment)


@pytest.mark.parametrize("name", ["phantoms", "fluorescence_phantoms"])
def test_no_phantom_is_used_twice(name):
    images = [each.clean.tobytes() for part in vars(preset(name)).values() for each in part]
    assert len(set(images)) == len(images) == 5


@pytest.mark.parametrize(
    ("name", "depths"),
    [
        ("vnc", (15, 1, 4)),
        ("neurons_fibsem", (42, 8, 50)),
        ("medulla_fibsem", (120, 30, 100)),
        ("sem_pairs", (45, 5, 48)),
        ("confocal_pairs", (5, 5, 5)),
        ("axons_lsfm", (128, 16, 48)),
        ("neurites_diadem", (180, 30, 89)),
        ("somata", (18, 3, 9)),
        ("striped", (6, 6, 0)),
    ],
)
@pytest.mark.slow
def test_public_datasets(real_data, name, depths):
    real_data(name.replace("_", "-"))
    assert (
        tuple(sum(each.shape[0] for each in part) for part in vars(preset(name)).values()) == depths
    )


@pytest.mark.slow
def test_a_plain_blur_comes_close_to_the_corrected_truth_of_sem_pairs(real_data):
    """Against a truth that is only shifted, it reaches 28.0 dB."""
    real_data("sem-pairs")
    scores = [
        peak_signal_noise_ratio(pair.clean, ndimage.gaussian_filter(pair.noisy, (0, 1.3, 1.3)))
        for pair in preset("sem_pairs").test
    ]
    assert np.mean(scores) > 29.2


def test_nothing_can_train_on_the_confocal_averages(real_data):
    real_data("confocal-pairs")
    assert {tuple(each.stacks) for each in preset("confocal_pairs").train} == {("noisy",)}


def test_the_vnc_checksums_are_those_of_the_data(real_data):
    for line in (download.CHECKSUMS / "vnc.txt").read_text().splitlines():
        name, checksum = line.split()
        assert hashlib.sha256(real_data(f"vnc/{name}").read_bytes()).hexdigest() == checksum


def test_download_verifies_what_it_fetches(voxmend, tmp_path, monkeypatch):
    Path("served").mkdir()
    Path("served/good.tif").write_bytes(b"good")
    Path("served/bad.tif").write_bytes(b"tampered")
    checksum = hashlib.sha256(b"good").hexdigest()
    Path("vnc.txt").write_text(f"good.tif {checksum}\nbad.tif {checksum}\n")
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory="served"))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setattr(download, "ADDRESSES", {"vnc": f"http://127.0.0.1:{server.server_port}/"})
    monkeypatch.setattr(download, "CHECKSUMS", tmp_path)
    monkeypatch.setenv("VOXMEND_DATA", "store")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    try:
        voxmend("train", "data=vnc", fails="Run `voxmend download vnc`")
        voxmend("download", "vnc", fails="bad.tif")
    finally:
        server.shutdown()
        server.server_close()
    assert [path.name for path in Path("store/vnc").iterdir()] == ["good.tif"]
