"""Real processes: several for one training, and trainings that are killed."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest
import torch
from lightning.fabric.plugins.environments.lightning import find_free_network_port
from safetensors.torch import load_file

from voxmend.config import compose, options, plain
from voxmend.inference.models.model_file import read_model_info
from voxmend.training.assembly import build_patches, build_recipe
from voxmend.training.outcome import outcome

pytestmark = pytest.mark.slow

DDP = ("trainer=ddp", "trainer.devices=2", "trainer.accelerator=cpu")
TRAIN_EACH = f"""
import sys
from voxmend.cli import main
for name in sys.argv[1:]:
    main(["train", "method=" + name, "scale=smoke", *{DDP}, "run_dir=" + name])
"""


def one_method_for_each_recipe():
    names = [*options("method"), "helpers/boundaries"]
    methods = {name: compose([f"method={name}"]).method for name in names}
    return list(
        {
            method.recipe._target_: name for name, method in methods.items() if "recipe" in method
        }.values()
    )


def kill_once(exists, *words):
    command = [sys.executable, "-m", "voxmend", *words]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        while not exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
        assert process.wait() == -9, process.communicate()[1]
        process.communicate()  # Returns once its own processes have ended too.


def test_every_recipe_trains_on_two_processes():
    """Under torchrun, so that one pair of processes serves them all."""
    names = one_method_for_each_recipe()
    Path("each.py").write_text(TRAIN_EACH)
    launch = f"--nproc-per-node 2 --master-addr 127.0.0.1 --master-port {find_free_network_port()}"
    command = [sys.executable, "-m", "torch.distributed.run", *launch.split(), "each.py", *names]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for name in names:
        weights = load_file(Path(name, "model.safetensors"))
        assert all(value.isfinite().all() for value in weights.values()), name
        assert len(list(Path(name, "logs").iterdir())) == 1, name


def test_two_processes_average_their_gradients_and_count_each_patch_once(voxmend):
    plain_descent = "method.recipe.optimizer._target_=torch.optim.SGD"
    words = (
        "method=unet2d",
        "scale=smoke",
        "method.steps=1",
        "scale.validation_patches=3",
        plain_descent,
    )
    voxmend("train", *words, *DDP, "method.recipe.optimizer.lr=0.5", "run_dir=run")

    settings = plain(compose(words))
    torch.manual_seed(0)
    recipe, _ = build_recipe(settings["method"])
    patches = build_patches(settings, recipe.restorer.scaling)
    training = patches.train_dataloader().batches
    sum(recipe.losses(training.finish(training[n]))["mse"] / 2 for n in (0, 1)).backward()
    torch.optim.SGD(recipe.parameters(), lr=0.5).step()
    torch.testing.assert_close(
        load_file("run/model.safetensors"), recipe.restorer.state_dict(), check_stride=False
    )

    batches = patches.val_dataloader()
    errors = [
        (recipe.restorer.restore(each["noisy"]) - each["clean"]).square().mean() for each in batches
    ]
    expected = torch.stack(errors).log10().mean().item() * -10
    assert outcome(Path("run"))["val/psnr"] == pytest.approx(expected, abs=1e-4)
    assert len(list(Path("run/logs").iterdir())) == 1


def test_a_mistake_in_the_processes_is_one_message(voxmend):
    diverging = ("method.recipe.optimizer.lr=1e30", "method.steps=8")
    done = voxmend("train", "scale=smoke", *DDP, *diverging, fails="voxmend: The loss became NaN")
    assert "Traceback" not in done.err


def test_a_run_goes_on_with_another_number_of_devices(voxmend):
    voxmend("train", "scale=smoke", "trainer.max_steps=2", "run_dir=run")
    assert "Resuming dncnn in run, on 2" in voxmend("train", "scale=smoke", *DDP, "run_dir=run").err
    assert read_model_info("run/model.safetensors").training["steps"] == 4


@pytest.mark.parametrize(
    ("words", "moment"),
    [
        (("method=dadn", "method.recipe.history=5", "method.recipe.average_over=5"), "last.ckpt"),
        (("method=dadn", "method.helpers.encoder.steps=60"), "encoder/last.ckpt"),
        (("method=unet2d", *DDP), "last.ckpt"),
    ],
    ids=["adversarial", "pretraining", "two processes"],
)
def test_a_killed_training_ends_as_if_never_stopped(voxmend, words, moment):
    words = ("train", *words, "scale=smoke", "method.steps=60", "scale.validations=4")
    kill_once(Path("killed", moment).exists, *words, "run_dir=killed")
    assert not Path("killed/model.safetensors").exists()
    for folder in ("killed", "straight"):
        voxmend(*words, f"run_dir={folder}")
    assert (
        Path("killed/model.safetensors").read_bytes()
        == Path("straight/model.safetensors").read_bytes()
    )
    assert not list(Path("killed").glob(".voxmend-partial*"))


def test_a_killed_search_repeats_its_trial_and_reaches_its_total(voxmend):
    import optuna
    from optuna.storages.journal import JournalFileBackend

    words = ("train", "+sweep=optuna", "scale=smoke", "method.steps=60", "run_dir=search")
    kill_once(lambda: any(Path("search").glob("*/last.ckpt")), *words)
    done = voxmend(*words)
    assert "Resuming dncnn" in done.err
    storage = optuna.storages.JournalStorage(JournalFileBackend("search/optuna.journal"))
    trials = optuna.load_study(study_name="voxmend", storage=storage).trials
    assert [trial.state.name for trial in trials] == ["FAIL", "COMPLETE", "COMPLETE", "COMPLETE"]
    assert trials[0].params == trials[1].params
    best = max(
        json.loads(path.read_text())["val/psnr"] for path in Path("search").glob("*/outcome.json")
    )
    assert f"Best val/psnr: {best:.4g}" in done.out
    assert "Trial" not in voxmend(*words).err
