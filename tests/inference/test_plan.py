"""A Plan is measured once, is plain data, and treats other images exactly alike."""

import hashlib
import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from voxmend import (
    Context,
    Plan,
    Restorer,
    Volume,
    VoxmendError,
    listening,
    make_plan,
    open_volume,
    restore,
    restore_file,
    save_model,
    write_volume,
)
from voxmend.config import method_config, shipped_weights
from voxmend.diagnosis.noise import measuring
from voxmend.diagnosis.stripes import verdict
from voxmend.networks import DnCNN


class Centring(Restorer):
    """Subtracts the mean that it has measured, and then a half of the grey range."""

    def __init__(self):
        super().__init__(Context())

    def for_stack(self, sample):
        fixed = Centring()
        fixed.mean = sample.measured("mean", float, lambda own: float(own().mean()))
        return fixed

    def forward(self, damaged):
        return damaged - self.mean - 0.5


def read(path):
    return open_volume(path).array[...]


@pytest.fixture
def measurements(monkeypatch):
    counts = Counter()

    def count(module, name):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: counts.update([name]) or original(*given))

    count(measuring, "measure_noise")
    count(verdict, "judged")
    return counts


@pytest.mark.parametrize(("name", "noises"), [("noisy", 1), ("striped", 1), ("both", 2)])
def test_each_image_is_measured_once(stacks, measurements, name, noises):
    """With both, the denoiser's input is the destriped image, whose noise is another."""
    plan = make_plan(stacks[name])
    assert measurements == {"measure_noise": noises, "judged": 1}
    restore(stacks[name], plan=plan)
    assert measurements == {"measure_noise": noises, "judged": 1}


@pytest.mark.parametrize("target", ["out.tif", "out.ome.tif", "out.h5", "out.zarr", "slices"])
def test_a_record_names_the_steps_and_is_enough_to_repeat_them(stacks, target):
    write_volume("in.tif", Volume(stacks["both"]))
    (plan,) = restore_file("in.tif", target, strength=0.8).values()
    (record,) = open_volume(target).history
    assert [step["method"] for step in record["steps"]] == ["auto_destripe", "auto_denoise"]
    for step in record["steps"]:
        weights = shipped_weights(method_config(step["method"])).read_bytes()
        assert step["weights_sha256"] == hashlib.sha256(weights).hexdigest()
    assert Plan.load(target) == plan
    restore_file("in.tif", "again.tif", plan=target)
    np.testing.assert_array_equal(read("again.tif"), read(target))


def test_an_image_that_was_left_alone_records_no_step(stacks):
    write_volume("in.tif", Volume(stacks["clean"]))
    for method in "auto", "auto_destripe":
        restore_file("in.tif", "out.tif", method, overwrite=True)
        assert open_volume("out.tif").history[-1]["steps"] == []


def test_an_mrc_file_has_room_for_the_digests_but_not_for_the_plan(stacks, voxmend):
    write_volume("in.tif", Volume(stacks["both"]))
    voxmend("restore", "in.tif", "out.mrc", "--save-plan", "plan.json")
    digests = [step["weights_sha256"] for step in open_volume("out.mrc").history[-1]["steps"]]
    assert digests == [step.weights_sha256 for step in Plan.load("plan.json").steps]
    voxmend("restore", "in.tif", "again.tif", "--plan", "out.mrc", fails="--save-plan")


def test_a_saved_plan_gives_other_images_its_range_and_measurements():
    first = np.linspace(100, 300, 4000).reshape(1, 40, 100)
    make_plan(first, Centring()).save("plan.json")
    span = np.ptp(np.percentile(first, (0.1, 99.9)))
    other = np.random.default_rng(0).normal(900, 70, (3, 20, 30))
    restored = restore(other, Centring(), plan="plan.json")
    np.testing.assert_allclose(restored, other - span, atol=1e-3)


def test_a_study_is_treated_alike_and_nothing_is_claimed_of_the_other_files(stacks, voxmend):
    for name, stack in stacks.items():
        write_volume(f"in/{name}.tif", Volume(stack))
    voxmend("inspect", "in/noisy.tif", "--save-plan", "plan.json")
    said = voxmend("restore", "in", "out", "--plan", "plan.json", "--report", "page.html").err
    assert "clean.tif: Following the plan. Running auto_denoise." in said
    assert "Found" not in said
    assert "Warning" not in said
    for name in stacks:
        (step,), (planned,) = (Plan.load(each).steps for each in (f"out/{name}.tif", "plan.json"))
        assert replace(step, check=planned.check) == planned
        assert (step.check == planned.check) == (name == "noisy")
        assert Plan.load(f"out/{name}.tif").channels[0].damage is None
    np.testing.assert_array_equal(read("out/noisy.tif"), restore(stacks["noisy"]))
    assert "one saved plan" in Path("page.html").read_text("utf-8")


def test_each_channel_follows_its_own_part_of_the_plan(stacks):
    channels = np.stack([stacks["noisy"], stacks["clean"]])
    plan = make_plan(channels)
    assert [each.methods for each in plan.channels] == [("auto_denoise",), ()]
    swapped = restore(channels[::-1], plan=plan)
    np.testing.assert_array_equal(swapped[1], stacks["noisy"])
    assert (swapped[0] != stacks["clean"]).any()


def test_settings_models_and_files_come_back_from_a_plan(tissue, scrambled, tmp_path):
    save_model(scrambled(DnCNN(3, 4)), model := tmp_path / "secret/model.safetensors")
    save_model(DnCNN(3, 4), "other.safetensors")
    write_volume(
        field := tmp_path / "secret/field.tif", Volume(np.linspace(1, 2, 96) * tissue[0] ** 0)
    )
    stack, files = tissue[:2], {"flat_field": str(field)}
    options = {"sigma": 2, "pipeline": files | {"mirror": [0, 4, 4]}}
    (plan := make_plan(stack, [model, "gaussian_blur"], **options)).save("plan.json")
    assert "secret" not in Path("plan.json").read_text()
    np.testing.assert_array_equal(
        restore(stack, weights=model, plan="plan.json", pipeline=files),
        restore(stack, [model, "gaussian_blur"], **options),
    )
    for given, words in [
        ({"pipeline": files}, "DnCNN model whose SHA-256"),
        ({"pipeline": files, "weights": "other.safetensors"}, "DnCNN model whose SHA-256"),
        ({"weights": model}, "Give pipeline.flat_field again"),
    ]:
        with pytest.raises(VoxmendError, match=words):
            restore(stack, plan=plan, **given)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda stack: stack.astype("u2"), {}, "for uint8 images"),
        (lambda stack: np.stack([stack] * 3), {}, "for 2 channels, but this image has 3"),
        (lambda stack: np.stack([stack] * 2), {}, "channel 1, which was blank"),
        (None, {"sigma": 3}, "Leave out sigma"),
        (None, {"pipeline": {"mirror": [1, 1, 1]}}, "Leave out pipeline.mirror"),
        (None, {"pipeline": {"flat_field": True}}, "has no flat field"),
        (None, {"intensity_range": (0, 9)}, "its own grey range"),
        (None, {"method": "notch"}, "has no step notch"),
    ],
)
def test_what_does_not_fit_a_plan_is_refused(tissue, change, options, words):
    channels = np.stack([tissue[:2], 0 * tissue[:2]])
    plan = make_plan(channels, "gaussian_blur")
    with pytest.raises(VoxmendError, match=words):
        restore(change(tissue[:2]) if change else channels, plan=plan, **options)


def step_of(stored):
    return stored["channels"][0]["steps"][0]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda plan: plan.update(format_version=2), "Upgrade voxmend"),
        (lambda plan: plan.pop("format_version"), "not a plan"),
        (lambda plan: plan.update(channels=[]), "needs a channel"),
        (lambda plan: step_of(plan).update(measurements=[]), "at channels.0.steps.0"),
        (lambda plan: step_of(plan).update(method="../train"), "not known here"),
        (lambda plan: step_of(plan)["measurements"][0]["values"].update(unit="x"), "'unit'"),
        (lambda plan: step_of(plan)["settings"].update(sparsity="x"), "must be a number"),
        (lambda plan: step_of(plan)["settings"].update(_target_="os.mkdir"), "Unknown setting"),
        (lambda plan: step_of(plan)["settings"].update({"class": "Popen"}), "is not the RSSM"),
        (
            lambda plan: step_of(plan)["settings"].update(
                start={"_target_": "os.mkdir", "_args_": ["ran"]}
            ),
            "Unknown start",
        ),
    ],
)
def test_a_damaged_plan_is_named_and_runs_no_code(tissue, edit, words):
    edit(stored := make_plan(tissue[:1], "rssm").as_json())
    Path("plan.json").write_text(json.dumps(stored))
    with pytest.raises(VoxmendError, match=words):
        restore(tissue[:1], plan="plan.json")
    assert not Path("ran").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_opens_however_an_editor_saved_it(tissue, encoding):
    plan = make_plan(tissue[:1], "gaussian_blur")
    Path("plan.json").write_text(json.dumps(plan.as_json()), encoding, newline="\r\n")
    assert Plan.load("plan.json") == plan


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["in.tif", "out.tif", "--save-plan", "there.json"], "exists"),
        (["in.tif", "out.tif", "--save-plan", "in.tif"], "must be a file in .json"),
        (["in.tif", "out.zarr", "--save-plan", "out.zarr/plan.json"], "would lie inside"),
        (["in.tif", "out.tif", "--plan", "there.json"], "not valid JSON"),
        (["in.tif", "out.tif", "--removed", "removed.mrc"], "MRC cannot store"),
        (["in.tif", "out.mrc"], "MRC cannot store"),
    ],
)
def test_bad_outputs_are_refused_before_anything_is_measured(voxmend, stack, words, message):
    write_volume("in.tif", Volume(np.stack([stack] * 2)))
    Path("there.json").write_text("kept")
    assert "Found" not in voxmend("restore", *words, fails=message).err
    assert sorted(path.name for path in Path().iterdir()) == ["in.tif", "there.json"]


def test_python_hears_what_the_terminal_shows(stacks, voxmend):
    write_volume("in.tif", Volume(channels := np.stack([stacks["noisy"], stacks["clean"]])))
    lines, heard = voxmend("restore", "in.tif", "out.tif").err.splitlines(), []
    with listening(heard.append):
        restore(channels)
    assert ["Warning: " * each.is_warning + each.text for each in heard] == lines
    assert [line[:22] for line in lines[:2]] == [f"channel {n}: Found no st" for n in (0, 1)]


def test_a_method_that_notes_its_measurement_on_itself_keeps_channels_apart():
    class Noting(Centring):
        def for_stack(self, sample):
            self.mean = float(sample().mean())
            return self

    channels = np.random.default_rng(0).random((2, 1, 30, 30)) ** [[[[1]]], [[[5]]]]
    expected = [restore(each, Centring()) for each in channels]
    np.testing.assert_array_equal(restore(channels, Noting()), expected)


def test_a_record_lists_a_method_as_often_as_it_ran(stack):
    record = make_plan(stack, "gaussian_blur,top_hat,gaussian_blur").record()
    assert [step["method"] for step in record["steps"]] == record["method"].split(",")
