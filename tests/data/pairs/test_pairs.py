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


def test_names_that_share_nothing_are_paired_in_order_with_a_warning(caplog):
    for number in range(3):
        save(f"clean/{10 + 2 * number}.tif", place(number))
        save(f"noisy/{11 + 2 * number}.tif", noisy(place(number)))
    assert max(slice_errors(files("clean", "noisy", paired=True, split=WHOLE))) < 13
    assert "paired in order, from 10.tif and 11.tif" in caplog.text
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


def test_halves_that_show_different_things_are_named(caplog):
    shading = np.linspace(
        0, 200, 96, dtype=np.float32
    )  # Shared, so that plain correlation is high.
    stack = np.stack([place(number, (96, 96)) + shading for number in range(5)])
    save("clean.tif", stack)
    save("noisy.tif", noisy(stack[[0, 1, 3, 2, 4]]))
    files("clean.tif", "noisy.tif", paired=True)
    assert "2 of the 5 slices looked at: clean.tif slice 2, clean.tif slice 3." in caplog.text


@pytest.mark.parametrize(("gain", "offset"), [(0.3, 84), (2.0, -120), (1.0, 60)])
def test_a_wide_difference_of_exposure_is_pointed_out(caplog, gain, offset):
    save("clean.tif", place(0))
    save("noisy.tif", noisy(place(0)) * gain + offset)
    files("clean.tif", "noisy.tif", paired=True, match_grey=True)
    assert not caplog.text
    files("clean.tif", "noisy.tif", paired=True)
    assert "differ widely in exposure" in caplog.text


def test_shifted_halves_are_the_same_thing_and_can_be_registered(caplog):
    scene = place(0, (140, 140))
    save("clean.tif", scene[:128, :128])
    save("noisy.tif", noisy(scene[5:133, 3:131]))
    files("clean.tif", "noisy.tif", paired=True)
    assert "data.register=true" in caplog.text
    assert "same thing" not in caplog.text
    assert max(slice_errors(files("clean.tif", "noisy.tif", paired=True, register=True))) < 13
    with pytest.raises(VoxmendError, match=r"needs data\.paired"):
        files("clean.tif", "noisy.tif", register=True)
