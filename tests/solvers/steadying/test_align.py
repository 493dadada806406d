import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from voxmend import (
    Plan,
    Volume,
    VoxmendError,
    listening,
    make_plan,
    open_volume,
    restore,
    restore_file,
    restore_lazily,
    write_volume,
)
from voxmend.inference import tiling

INSIDE = np.s_[:, 12:-12, 12:-12]


def shifts_in(plan, channel=0):
    (step,) = (each for each in plan.channels[channel].steps if each.method == "align")
    return np.transpose([*step.per_slice.values()])


@pytest.fixture(scope="module")
def jumpy(steady, moved, jitter):
    return moved(steady, jitter)


def with_noise(stack, random):
    return random.normal(stack, 200)


def with_stripes(stack, random, slope=0):
    y, x = np.indices(stack.shape[1:])
    profile = ndimage.gaussian_filter1d(random.normal(0, 400, 400), 1)
    return stack + np.interp(x + slope * y, np.arange(400), profile)


def with_slanting_stripes(stack, random):
    return with_stripes(stack, random, 0.4)


def with_a_border(stack, random):
    return np.where(np.tri(176, k=-110, dtype=bool) | (np.arange(176) > 160), 0, stack)


def with_a_data_bar(stack, random):
    stack = stack.copy()
    stack[:, -30:] = 600
    stack[:, -22:-10, 20:150] = np.where(random.random((12, 130)) < 0.25, 1400, 600)
    return stack


def with_flicker(stack, random):
    return stack * random.uniform(0.5, 2, (24, 1, 1))


@pytest.mark.parametrize(
    "spoil",
    [with_noise, with_stripes, with_slanting_stripes, with_a_border, with_a_data_bar, with_flicker],
)
def test_it_finds_the_shifts_and_keeps_the_oblique_drift(jumpy, jitter, spoil):
    found = shifts_in(make_plan(spoil(jumpy, np.random.default_rng(0)), "align"))
    assert np.std(found + jitter) < 0.25


def test_the_result_is_the_steady_stack_in_a_border(steady, jumpy, jitter):
    aligned = restore(jumpy, "align")
    assert np.std((aligned - steady)[INSIDE]) < 0.1 * np.std((jumpy - steady)[INSIDE])
    whole = shifts_in(make_plan(jumpy, "align")).round()
    for image, shift in zip(aligned, whole, strict=True):
        is_left = ndimage.shift(np.ones(image.shape), shift, order=0) == 0
        np.testing.assert_array_equal(image == 0, is_left)


def test_a_setting_removes_the_drift_too(jumpy, jitter):
    found = shifts_in(make_plan(jumpy, "align", keep_drift=False))
    assert np.polyfit(np.arange(24), found + jitter, 1)[0] == pytest.approx([-0.3, 0], abs=0.03)


@pytest.mark.parametrize("bad", ["blank", "other"])
def test_a_bad_slice_stays_and_misleads_no_other(jumpy, jitter, bad):
    stack, others = jumpy.copy(), np.arange(24) != 9
    stack[9] = 0 if bad == "blank" else jumpy[9].T[::-1]
    found = shifts_in(plan := make_plan(stack, "align"))
    assert np.std((found + jitter)[others]) < 0.25
    np.testing.assert_array_equal(restore(stack, plan=plan)[9], stack[9])
    assert "the slices 9." in plan.channels[0].messages[0].text


def test_a_lasting_jump_is_undone_whole_and_other_slices_stay(steady, moved):
    stack = np.concatenate([steady[:17], moved(steady[17:], [(9.5, -4)] * 7)])
    plan = make_plan(stack, "align")
    np.testing.assert_allclose(shifts_in(plan)[17:], [(-9.5, 4)] * 7, atol=0.15)
    np.testing.assert_array_equal(restore(stack, plan=plan)[:17], stack[:17])


@pytest.mark.parametrize("method", ["align", "deflicker"])
@pytest.mark.parametrize("kind", ["steady", "noisy", "fields", "specks", "two", "image", "tiny"])
def test_what_is_steady_or_no_stack_comes_back_with_a_line(steady, jumpy, kind, method):
    random, heard = np.random.default_rng(0), []
    fields = ndimage.gaussian_filter(random.normal(0, 500, (6, 176, 176)), (0, 2, 2))
    stack = {
        "steady": steady,
        "noisy": random.normal(steady, 150),
        "fields": fields + random.normal(1000, 200, (6, 1, 1)),
        "specks": random.uniform(1, 9, steady.shape) * (random.random(steady.shape) < 1e-4),
        "two": jumpy[:2],
        "image": jumpy[0],
        "tiny": jumpy[:, :5, :7],
    }[kind]
    with listening(heard.append):
        np.testing.assert_array_equal(restore(stack, method), stack)
    assert any("slices" in each.text and not each.is_warning for each in heard)


def test_a_data_bar_stays_and_hides_no_specimen_that_is_made_up(jumpy):
    stack = with_a_data_bar(jumpy, np.random.default_rng(0))
    aligned = restore(stack, plan=(plan := make_plan(stack, "align")))
    np.testing.assert_array_equal(aligned[:, -30:], stack[:, -30:])
    z = shifts_in(plan)[:, 0].argmin()
    rows = -round(shifts_in(plan)[z, 0])
    assert rows >= 2
    assert (aligned[z, -30 - rows : -30] == 0).all()


def test_all_channels_move_together_even_if_one_is_noise(jumpy, jitter):
    noise = np.random.default_rng(0).normal(100, 9, jumpy.shape)
    plan = make_plan(np.stack([noise, jumpy, 0 * jumpy], axis=1), "align", axes="ZCYX")
    np.testing.assert_array_equal(shifts_in(plan, 0), shifts_in(plan, 1))
    assert np.std(shifts_in(plan) + jitter) < 0.25


@pytest.mark.parametrize("dtype", ["uint8", "float32", "uint64"])
def test_a_plan_moves_labels_alike_and_does_nothing_else_to_them(steady, jumpy, dtype):
    stack = np.stack([with_flicker(jumpy, np.random.default_rng(0))] * 2)
    plan = make_plan(stack, "gaussian_blur,align,deflicker")
    ids = np.array([0, 3, 200, 2**63 + 1 if dtype == "uint64" else 77], dtype)
    labels = ids[np.digitize(steady, (900, 1000, 1100))]
    expected = np.zeros_like(labels)
    for z, (y, x) in enumerate(shifts_in(plan).round().astype(int)):
        expected[z] = np.roll(np.pad(labels[z], 9), (y, x), (0, 1))[9:-9, 9:-9]
    np.testing.assert_array_equal(restore(labels, plan=plan), expected)
    with pytest.raises(VoxmendError, match="for 24 slices, but this image has 23"):
        restore(labels[1:], plan=plan)


def test_tiles_parts_and_chains_agree(jumpy, monkeypatch):
    stack = with_flicker(jumpy, np.random.default_rng(0))
    whole = restore(stack, chain := "align,deflicker,gaussian_blur")
    monkeypatch.setattr(tiling, "BLOCK_VOXELS", 50_000)
    np.testing.assert_allclose(restore(stack, chain, tile=(5, 60, 90)), whole, atol=0.01)
    np.testing.assert_allclose(restore_lazily(stack, chain)[7:9, :40], whole[7:9, :40], atol=0.01)
    in_turn = restore(restore(stack, "align"), "deflicker,gaussian_blur")
    np.testing.assert_allclose(in_turn, whole, atol=1)


@pytest.mark.slow
def test_workers_and_a_resumed_run_agree(jumpy, monkeypatch):
    def stop(done, total):
        if done > total / 3:
            raise KeyboardInterrupt

    stack, method = with_flicker(jumpy, np.random.default_rng(0)), "align,deflicker"
    monkeypatch.setattr(tiling, "BLOCK_VOXELS", 100_000)
    write_volume("in.tif", Volume(stack))
    with pytest.raises(KeyboardInterrupt):
        restore_file("in.tif", "out.zarr", method, progress=stop)
    expected = restore(stack, method)
    monkeypatch.delattr("voxmend.solvers.steadying.align.measure_jitter")
    restore_file("in.tif", "out.zarr", method, workers=2)
    np.testing.assert_allclose(open_volume("out.zarr").array[...], expected, atol=0.01)


@pytest.mark.parametrize(
    ("method", "axes", "words"),
    [("align,align", "ZYX", "only once"), ("deflicker", "TYX", "--axes")],
)
def test_mistakes_are_named(jumpy, method, axes, words):
    with pytest.raises(VoxmendError, match=words):
        restore(jumpy, method, axes=axes)


@pytest.mark.slow
def test_auto_and_inspect_give_the_command_and_the_report_plots_it(voxmend, steady, jumpy):
    write_volume("steady.tif", Volume(steady))
    said = voxmend("restore", "steady.tif", "same.tif")
    assert "align" not in said.out + said.err
    write_volume("in.tif", Volume(stack := with_flicker(jumpy, np.random.default_rng(0))))
    done = voxmend("restore", "in.tif", "out.tif")
    np.testing.assert_array_equal(open_volume("out.tif").array[...], stack)
    assert "The slices jump by" in done.err
    assert "--method align,deflicker" in voxmend("inspect", "in.tif").out
    _, *words = shlex.split(done.out.partition("To steady the slices too: ")[2])
    voxmend(*words, "--report", "page.html")
    assert Plan.load("out.tif").channels[0].methods == ("align", "deflicker")
    assert "What each slice was given" in Path("page.html").read_text("utf-8")
