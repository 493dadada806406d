import json
import math
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import torch
from scipy.ndimage import gaussian_filter
from skimage import metrics

from voxmend import Volume, write_volume
from voxmend.io.arrays import LazyArray, extent
from voxmend.metrics import MSSSIM, FRCResolution, RangeInvariantPSNR, StripeExcess
from voxmend.scoring import blocks
from voxmend.scoring.grey import score_grey
from voxmend.scoring.labels import evident_labels


@pytest.fixture
def score(voxmend):
    def run(*words):
        return json.loads(voxmend("score", *words, "--json").out, parse_constant=pytest.fail)

    return run


@pytest.fixture
def small_blocks(monkeypatch):
    sizes = {"LARGEST_WHOLE_SLICE": 1000, "_BAND_PIXELS": 1000, "_BAND_WIDTH": 40}
    for name, size in sizes.items():
        monkeypatch.setattr(blocks, name, size)


def save(name, values, axes=""):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    write_volume(name, Volume(values, axes), overwrite=True)


def pair(shape=(3, 40, 50), seed=0):
    """The noise differs between slices, so a pooled PSNR is not the mean of theirs."""
    random = np.random.default_rng(seed)
    truth = gaussian_filter(random.normal(128, 150, shape), 1.5, axes=(-2, -1))
    truth = truth.clip(0, 255).astype(np.uint8)
    noise = random.normal(size=shape) * random.uniform(2, 40, (*shape[:-2], 1, 1))
    return (truth + noise).astype(np.float32), truth


def expected(result, truth, low=0, high=255):
    result, truth = (
        each.reshape(-1, *each.shape[-2:]) - np.float64(low) for each in (result, truth)
    )
    options = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": 0}
    return {
        "psnr": metrics.peak_signal_noise_ratio(truth, result, data_range=high - low),
        "ssim": metrics.structural_similarity(truth, result, data_range=high - low, **options),
        "ri_psnr": of_item(RangeInvariantPSNR(), result, truth),
    }


def of_item(metric, *stacks):
    return metric(*(torch.from_numpy(each)[None] for each in stacks)).item()


def assert_has(scores, wanted):
    assert {key: scores[key] for key in wanted} == pytest.approx(wanted, abs=2e-5)


def mean(*scores):
    return {key: np.mean([each[key] for each in scores]) for key in scores[0]}


def segments(seed, shape=(3, 6, 7)):
    ids = np.random.default_rng(seed).integers(0, 9, shape, dtype=np.uint16)
    return ids.repeat(12, -2).repeat(12, -1)


def test_a_stack_in_several_blocks_scores_as_a_whole(score, monkeypatch):
    monkeypatch.setattr(blocks, "_READ_VOXELS", 3 * 161 * 170)
    monkeypatch.setattr(blocks, "_SCORED_VOXELS", 2 * 161 * 170)
    result, truth = pair((5, 161, 170))
    save("result.tif", result)
    save("truth.tif", truth)
    scores = score("result.tif", "truth.tif")
    assert_has(scores, expected(result, truth))
    assert_has(scores, {"ms_ssim": of_item(MSSSIM(255), result, truth)})
    assert_has(scores, {"frc": of_item(FRCResolution(), result, truth)})
    assert scores["frc"] > 2
    assert (scores["kind"], scores["range"], scores["identical"]) == ("grey", [0, 255], False)


def test_huge_slices_are_read_in_bands(small_blocks):
    reads = []

    class Watched(LazyArray):
        def read(self, region):
            reads.append(math.prod(extent(region)))
            return result[region]

    result, truth = pair((2, 83, 101))
    stacks = Watched(result.shape, result.dtype), truth
    scores = score_grey(*(blocks.Stack(each, "") for each in stacks)).as_json()
    assert_has(scores, expected(result, truth))
    assert max(reads) <= (25 + 10) * (40 + 10)
    assert scores["frc"] is None
    assert "at most" in scores["notes"]["frc"]


def test_the_range_is_the_truths_percentiles_unless_given(score, voxmend):
    result, truth = pair()
    result, truth = 9 * result + 30000, 9 * truth.astype(np.uint16) + 30000
    with h5py.File("both.h5", "w") as file:
        file["x"], file["y"] = result[None, :, None], truth.astype(">u2")
    ends = np.percentile(truth, (0.1, 99.9))
    scores = score("both.h5:/x", "both.h5:/y")
    assert scores["range"] == pytest.approx(ends)
    assert_has(scores, expected(result, truth, *ends))
    given = ["both.h5:/x", "--range", -5, 4095, "both.h5:/y"]
    assert_has(score(*given), wanted := expected(result, truth, -5, 4095))
    lines = [" ".join(line.split()) for line in voxmend("score", *given).out.splitlines()]
    assert {"range -5 to 4095", f"psnr {wanted['psnr']:.2f} dB"} <= set(lines)
    assert "ms_ssim none: it needs slices of at least 161 x 161 pixels" in lines


def test_channels_are_averaged_in_whichever_order_they_are_stored(score):
    result, truth = pair((2, 3, 30, 30))
    save("result.ome.tif", result.swapaxes(0, 1), "ZCYX")
    save("truth.ome.tif", truth, "CZYX")
    scores = score("result.ome.tif", "truth.ome.tif")
    assert_has(scores, mean(*map(expected, result, truth)))
    assert_has(scores["stacks"]["C1"], expected(result[1], truth[1]))


def test_axes_turn_slices_into_channels(score):
    result, truth = pair()
    save("result.tif", result)
    save("truth.tif", truth)
    scores = score("result.tif", "truth.tif", "--axes", "CYX")
    assert_has(scores, mean(*map(expected, result, truth)))


@pytest.mark.parametrize("truth", [pair()[1], np.zeros((5, 7), np.uint16)], ids=["grey", "blank"])
def test_identical_images_give_valid_json(score, truth):
    save("truth.tif", truth)
    np.save("result.npy", truth.astype(float))
    scores = score("result.npy", "truth.tif")
    assert (scores["psnr"], scores["identical"]) == (None, True)


def test_labels_equal_scikit_images(score, voxmend, small_blocks):
    truth = segments(0)
    result = np.roll(truth // 2, 3, axis=2)
    save("result.tif", result)
    np.save("truth.npy", np.where(truth == 8, np.uint64(2**64 - 1), truth.astype(np.uint64)))
    truth[truth == 8] = 0
    split, merge = metrics.variation_of_information(truth, result, ignore_labels=[0])
    wanted = {"voi": split + merge, "voi_split": split, "voi_merge": merge}
    wanted["arand"] = metrics.adapted_rand_error(truth, result)[0]
    assert_has(score("result.tif", "truth.npy"), wanted)
    assert "label images" in voxmend("score", "result.tif", "truth.npy").out
    assert score("result.tif", "truth.npy", "--grey")["kind"] == "grey"
    save("result.tif", result.astype(np.float32))
    assert score("result.tif", "truth.npy")["kind"] == "grey"
    assert_has(score("result.tif", "truth.npy", "--labels"), wanted)


def test_grey_images_with_flat_areas_are_not_taken_for_labels(tissue):
    sparse = np.full((1, 200, 200), 100, np.uint16)
    sparse[:, :20, :20] = pair((20, 20))[1]
    gentle = np.add.outer(np.arange(200), np.arange(200))[None] // 10
    blurred = gaussian_filter(20 * segments(0).repeat(3, 1).repeat(3, 2), (0, 0.6, 0.6))
    for image in pair()[1], sparse, gentle.astype(np.uint8), blurred, tissue:
        assert not evident_labels(image)
    assert evident_labels(segments(0)) == 8


def test_numbered_slices_are_one_stack(score, voxmend):
    result, truth = pair((4, 30, 30))
    save("truth.tif", truth)
    for z in range(4):
        save(f"result/s{z}.tif", result[z])
        save(f"truth/s{z}.png", truth[z])
    assert_has(score("result", "truth"), expected(result, truth))
    assert_has(score("result", "truth.tif"), expected(result, truth))
    save("result/s1.tif", result[1] * np.nan)
    voxmend("score", "result", "truth", fails="result holds NaN or infinite values, in slice s1")
    Path("result/s2.tif").unlink()
    voxmend("score", "result", "truth", fails=f"no partner for {Path('truth/s2.png')}")


@pytest.mark.parametrize("shape", [(30, 30), (2, 30, 30)])
@pytest.mark.parametrize(
    "names",
    [
        ("a.tif[z18-19].tif", "a.tif[z19-20].tif"),
        ("test0[z1-2].tif", "test1[z1-2].tif"),
        ("liver.tif", "brain.tif"),
        ("one/a.tif", "two/a.tif"),
    ],
)
def test_separate_images_are_matched_by_name(score, voxmend, names, shape):
    pairs = {name: pair(shape, seed) for seed, name in enumerate(names)}
    for name, (result, truth) in pairs.items():
        save(f"result/{name}", result)
        save(f"truth/{name}", truth)
    Path("result/notes.txt").write_text("No image.")
    scores, text = score("result", "truth"), voxmend("score", "result", "truth").out
    assert_has(scores, mean(*(expected(*each) for each in pairs.values())))
    for name, each in pairs.items():
        assert_has(scores["files"][name], wanted := expected(*each))
        assert f"{name}  psnr {wanted['psnr']:.2f}" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.tif turned.tif", "a.tif is 40 x 50 (YX), but turned.tif is 50 x 40 (YX)"),
        ("nan.tif a.tif", "nan.tif holds NaN"),
        ("a.tif nan.tif", "nan.tif holds NaN"),
        ("nan.tif", "nan.tif holds NaN"),
        ("a.tif absent.tif", "absent.tif does not exist"),
        ("one two", f"one holds no partner for {Path('two/brain.tif')}"),
        ("two one", f"one holds no partner for {Path('two/brain.tif')}"),
        ("one empty", "empty holds no images"),
        ("empty a.tif", "empty does not hold the slices of one stack"),
        ("a.tif blank.tif --labels", "a.tif holds fractions"),
        ("blank.tif blank.tif --labels", "blank.tif has no labelled voxel"),
        ("a.tif a.tif --range 5 5", "the lower first"),
        ("a.tif a.tif --range 0 9 --labels", "Labels have no data range"),
        ("a.tif a.tif --angle 0", "without a TRUTH"),
        ("a.tif --angle nan", "number of degrees"),
        ("a.tif --labels", "needs a TRUTH"),
        ("a.tif a.tif a.tif", "Unexpected argument"),
    ],
)
def test_a_mistake_gets_one_message(voxmend, words, message):
    image = pair((40, 50))[0]
    images = {"turned": image.T, "blank": 0 * image, "nan": np.where(image > 150, np.nan, image)}
    for folder in "one", "two", "empty":
        Path(folder).mkdir()
    for name in "a", "one/liver", "two/liver", "two/brain", *images:
        tifffile.imwrite(f"{name}.tif", images.get(name, image))
    done = voxmend("score", *words.split(), "--json", fails=message)
    assert (done.out, done.err.count("\n")) == ("", 1)


def test_without_a_truth_it_measures_noise_and_stripes(score, voxmend):
    random = np.random.default_rng(0)
    plain = gaussian_filter(random.normal(1000, 900, (256, 256)), 4)
    plain = (plain + random.normal(0, 10, plain.shape)).astype(np.float32)
    save("plain.tif", plain)
    save("striped.tif", striped := plain + random.normal(0, 20, (256, 1)).astype(np.float32))
    scores = score("plain.tif")
    assert scores["noise"] == pytest.approx(10, rel=0.1)
    assert (scores["stripe_strength"], scores["stripe_angle"]) == (0, None)
    scores = score("striped.tif")
    assert abs(scores["stripe_angle"]) == pytest.approx(90, abs=0.3)
    words = f"angle {scores['stripe_angle']:.1f} degrees, strength {scores['stripe_strength']:.3g}"
    assert words in voxmend("inspect", "striped.tif").out
    along = of_item(StripeExcess(scores["stripe_angle"]), striped, striped)
    assert_has(scores, {"stripe_excess": along})
    across = of_item(StripeExcess(0), striped, striped)
    assert_has(score("striped.tif", "--angle", 0), {"stripe_excess": across})


def test_tiny_and_blank_channels_can_be_measured(score):
    save("tiny.ome.tif", np.stack([pair((9, 9))[1], np.zeros((9, 9), np.uint8)]), "CYX")
    scores = score("tiny.ome.tif")
    assert (scores["stripe_excess"], scores["stacks"]["C1"]["noise"]) == (None, 0)


@pytest.mark.slow
def test_scoring_loads_no_lightning():
    save("a.tif", pair()[1])
    code = (
        "import sys; from voxmend.cli import main\n"
        "main(['score', 'a.tif', 'a.tif']); main(['score', 'a.tif'])\n"
        "assert not {'lightning', 'pytorch_lightning'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
