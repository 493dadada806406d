from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from voxmend import VoxmendError
from voxmend.data import files

WHOLE = (1, 0, 0)


def save(name, values):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(name, values, photometric="minisblack")


def place(number, shape=(64, 64)):
    """A texture of its own for each number."""
    texture = ndimage.gaussian_filter(np.random.default_rng(number).normal(size=shape), 2)
    return (120 + 25 * texture / texture.std()).astype(np.float32)


def noisy(values):
    return values + np.random.default_rng(99).normal(0, 12, values.shape).astype(np.float32)


def slice_errors(splits):
    pairs = [pair.noisy[...] - pair.clean[...] for pair in splits.train]
    return [each.std() for pair in pairs for each in pair]


@pytest.mark.parametrize(
    ("clean", "low"),
    [
        ("{:02d}.tif", "{:02d}.tif"),
        ("clean_{}.tif", "noisy_{:03d}.tiff"),
        ("cell{}_gt_a.tif", "cell{}_low_a.tif"),
        ("30us_{:03d}.tif", "100ns_{:03d}.tif"),
        ("cell{0}_at_{0}15.tif", "cell{0}_at_{0}40.tif"),
        ("day {}/gt.tif", "day {}/raw.tif"),
    ],
)
@pytest.mark.parametrize("grows", [False, True], ids=["one size", "many sizes"])
def test_a_missing_file_is_named_and_shifts_no_pair(caplog, clean, low, grows):
    for number in range(1, 7):
        image = place(number, (24 + number * grows, 24))
        if number != 6:
            save(f"clean/{clean.format(number)}", image)
        if number != 1:
            save(f"noisy/{low.format(number)}", noisy(image))
    errors = slice_errors(files("clean", "noisy", paired=True, split=WHOLE))
    assert errors == pytest.approx([12] * 4, rel=0.15)
    assert f"no partner in data.noisy: {clean.format(1)}." in caplog.text
    assert f"no partner in data.clean: {low.format(6)}." in caplog.text


def test_stacks_and_their_labels_are_matched_by_name(caplog):
    for number, name in enumerate(["kidney", "liver", "lung"]):
        stack = np.stack([place(number, (20, 20))] * 2)
        save(f"clean/{name}.tif", stack)
        save(f"noisy/low_{name}.tif", noisy(stack))
        if name != "kidney":
            save(f"labels/{name}_ids.tif", np.full(stack.shape, number, np.uint8))
    splits = files("clean", "noisy", "labels", paired=True, split=WHOLE)
    assert [(each.name, each.labels[0, 0, 0]) for each in splits.train] == [
        ("liver.tif", 1),
        ("lung.tif", 2),
    ]
    assert slice_errors(splits) == pytest.approx([12] * 4, rel=0.15)
    assert "no partner in data.labels: kidney.tif" in caplog.text


def test_names_that_share_nothing_are_not_paired_by_their_order():
    for number in range(3):
        save(f"clean/{10 + 2 * number}.tif", place(number))
        save(f"noisy/{11 + 2 * number}.tif", noisy(place(number)))
    with pytest.raises(VoxmendError, match=r"such as 10\.tif and 11\.tif, do not match"):
        files("clean", "noisy", paired=True)
    Path("noisy/15.tif").unlink()
    with pytest.raises(VoxmendError, match=r"the 3 images of data\.clean with the 2"):
        files("clean", "noisy", paired=True)


def test_good_pairs_get_no_warning_however_they_are_given(caplog):
    stack = np.stack([place(number) for number in range(3)])
    save("stack.tif", noisy(stack))
    for z, (first, second) in enumerate(["ax", "by", "cz"]):
        save(f"slices/{z}.tif", stack[z])
        save(f"one/{first}.tif", stack[z])
        save(f"two/{first}.tif", noisy(stack[z]))
        save(f"{second}.tif", noisy(stack[z]))
    lists = [f"one/{name}.tif" for name in "abc"], [f"{name}.tif" for name in "xyz"]
    for paths in ("slices", "stack.tif"), ("one", "two"), lists:
        assert slice_errors(files(*paths, paired=True, split=WHOLE)) == pytest.approx(
            [12] * 3, rel=0.1
        )
    assert not caplog.text


def test_halves_that_show_different_things_are_refused():
    shading = np.linspace(
        0, 200, 96, dtype=np.float32
    )  # Shared, so that plain correlation is high.
    stack = np.stack([place(number, (96, 96)) + shading for number in range(5)])
    save("clean.tif", stack)
    save("noisy.tif", noisy(stack[[0, 1, 3, 2, 4]]))
    with pytest.raises(VoxmendError, match=r"2 of the 5 .*: clean.tif slice 2, clean.tif slice 3"):
        files("clean.tif", "noisy.tif", paired=True)
    assert files("clean.tif", "noisy.tif", paired=True, as_given=True).train


def test_heavy_slanting_stripes_are_neither_another_thing_nor_a_swap():
    clean = noisy(place(0, (128, 128)))
    profile = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=256), 2)
    save("clean.tif", clean)
    save("noisy.tif", clean + (90 * profile / profile.std())[np.indices(clean.shape).sum(0)])
    assert files("clean.tif", "noisy.tif", paired=True).train
    assert files("clean.tif", "noisy.tif").train


@pytest.mark.parametrize(
    ("gains", "offset"), [([0.3] * 3, 84), ([1.15] * 3, 0), ([1] * 3, 9), ([1, 1, 0.6], 0)]
)
def test_clean_images_get_the_exposure_of_their_pairs(gains, offset):
    clean = np.stack([place(number, (96, 96)) for number in range(3)])
    truth = clean * np.reshape(gains, (3, 1, 1)) + offset
    save("clean.tif", clean)
    save("noisy.tif", noisy(truth))
    (pair,) = files("clean.tif", "noisy.tif", paired=True, split=WHOLE).train
    np.testing.assert_allclose(pair.clean[...], truth, atol=1.5)
    (pair,) = files("clean.tif", "noisy.tif", paired=True, split=WHOLE, as_given=True).train
    np.testing.assert_array_equal(pair.clean[...], clean)


@pytest.mark.parametrize("target_noise", [0, 100])
def test_pairs_that_agree_are_not_touched(target_noise):
    truth, rng = (
        np.stack([place(number, (96, 96)) for number in range(4)]),
        np.random.default_rng(5),
    )
    truth[3] = 120
    save("clean.tif", clean := truth + rng.normal(0, target_noise, truth.shape))
    save("noisy.tif", truth + rng.normal(0, 100, truth.shape))
    (pair,) = files("clean.tif", "noisy.tif", paired=True, split=WHOLE).train
    np.testing.assert_array_equal(pair.clean[...], clean, strict=True)


def test_hot_pixels_are_no_exposure_and_bytes_stay_bytes():
    clean = (place(0, (96, 96)) / 3).astype(np.uint8)
    is_hot = np.random.default_rng(0).random(clean.shape) < 0.004
    save("clean.tif", clean)
    for offset in 0, 9:
        save("noisy.tif", np.where(is_hot, 255, clean + offset).astype(np.uint8))
        (pair,) = files("clean.tif", "noisy.tif", paired=True, split=WHOLE).train
        assert pair.clean.dtype == np.uint8
        np.testing.assert_allclose(pair.clean[0], clean + offset, atol=2 * bool(offset))


@pytest.mark.parametrize("shifts", [[4, 4, 4], [2, 0, -2], [0] * 5 + [3] + [0] * 24])
def test_pairs_that_drifted_are_registered(shifts):
    scenes = [place(number, (80, 80)) for number in range(len(shifts))]
    moved = [each[8 + n : 72 + n, 8:72] for each, n in zip(scenes, shifts, strict=True)]
    save("clean.tif", np.stack(scenes)[:, 8:72, 8:72])
    save("noisy.tif", noisy(np.stack(moved)))
    assert max(slice_errors(files("clean.tif", "noisy.tif", paired=True, split=WHOLE))) < 13
    with pytest.raises(VoxmendError, match=r"needs data\.paired"):
        files("clean.tif", "noisy.tif", register=True)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("gain", [1, 4])
def test_swapped_images_are_refused(paired, gain):
    rng, truth = np.random.default_rng(0), place(0, (96, 96)).clip(0)
    save("long.tif", gain * rng.poisson(16 * truth) / 16)
    save("short.tif", rng.poisson(truth).astype(float))
    assert files("long.tif", "short.tif", paired=paired).train
    with pytest.raises(VoxmendError, match="swapped"):
        files("short.tif", "long.tif", paired=paired)
