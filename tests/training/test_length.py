"""How long a run trains, and that all it says of that is true."""

import json
from pathlib import Path

import pytest
import torch

from voxmend import Volume, write_volume
from voxmend.inference.models.model_file import read_model_info
from voxmend.runs.records import curves
from voxmend.training.outcome import outcome

TRAIN = ("train", "scale=smoke", "method.steps=12", "scale.validations=4")
EARLY = ("callbacks=early_stopping", "callbacks.early_stopping.min_delta=99")
TIMER = """
import lightning

class Timer(lightning.Callback):
    def on_train_batch_end(self, trainer, *_):
        trainer.should_stop = True
"""
EXPERIMENT = "methods: [dncnn]\ndatasets: {a: {data: phantoms, degradation: film, items: 1}}"


def steps_in(folder):
    """As the checkpoint, the model file and the outcome give them. They must agree."""
    (steps,) = {
        torch.load(f"{folder}/last.ckpt")["global_step"],
        read_model_info(f"{folder}/model.safetensors").training["steps"],
        json.loads(Path(folder, "outcome.json").read_text())["steps"],
    }
    return steps


@pytest.fixture(scope="module")
def straight(trained):
    return trained(*TRAIN[2:])


@pytest.mark.parametrize(
    ("limits", "steps"),
    [
        (["trainer.max_steps=5"], 5),
        (["+trainer.max_steps=5"], 5),
        (["trainer.max_epochs=2"], 6),
        (["trainer.max_epochs=2", "+trainer.limit_train_batches=2"], 4),
        (["+callbacks.timer._target_=slow.Timer"], 1),
    ],
)
def test_a_run_that_a_limit_stopped_says_so_and_can_be_finished(
    voxmend, own_configs, straight, limits, steps
):
    own_configs("slow.py", TIMER)
    done = voxmend(*TRAIN, *limits, "run_dir=run")
    assert f"stopped after {steps} of 12 steps" in done.out
    assert "Trained" not in done.err
    assert steps_in("run") == steps
    voxmend("report", "run", fails="no finished run")
    assert "Trained dncnn: 12 steps" in voxmend(*TRAIN, "run_dir=run").err
    assert Path("run/model.safetensors").read_bytes() == straight.read_bytes()


def test_a_time_limit_is_no_part_of_the_run(voxmend, straight):
    assert "stopped" in voxmend(*TRAIN, "trainer.max_time={microseconds:1}", "run_dir=run").out
    voxmend(*TRAIN, "logger=tensorboard", "callbacks=none", "run_dir=run")
    assert Path("run/model.safetensors").read_bytes() == straight.read_bytes()


def test_shorter_epochs_still_give_every_step(voxmend, straight):
    voxmend(*TRAIN, "+trainer.limit_train_batches=2", "run_dir=run")
    assert Path("run/model.safetensors").read_bytes() == straight.read_bytes()


def test_a_fast_dev_run_leaves_nothing(voxmend):
    done = voxmend(*TRAIN, "method=dadn", "trainer.fast_dev_run=true", "run_dir=run")
    assert "Nothing was saved" in done.out
    assert not list(Path().iterdir())


def test_a_stopped_training_enters_no_table(evaluate):
    evaluate(
        EXPERIMENT, "experiment.analyses.neurons=null", "trainer.max_steps=2", fails="2 of 4 steps"
    )
    assert "Resuming" in evaluate(EXPERIMENT, "experiment.analyses.neurons=null").err


def test_max_steps_can_lengthen_a_run_and_its_schedule(voxmend):
    voxmend(*TRAIN, "method.recipe.schedule.cosine=true", "trainer.max_steps=20", "run_dir=run")
    assert steps_in("run") == 20
    assert curves(Path("run"))["lr-Adam"][10] == pytest.approx(3e-3 / 2)


def test_more_epochs_continue_a_run_with_epochs_of_the_same_length(voxmend):
    voxmend(*TRAIN, "run_dir=run")
    voxmend(*TRAIN, "trainer.max_epochs=6", "run_dir=run")
    assert steps_in("run") == 18
    assert curves(Path("run"))["val/psnr"].dropna().index.tolist() == [2, 5, 8, 11, 14, 17]


def test_accumulation_counts_optimiser_steps(voxmend):
    words = ("method.recipe.schedule.cosine=true", "trainer.accumulate_grad_batches=4")
    voxmend(*TRAIN, *words, "run_dir=run")
    logged = curves(Path("run"))
    assert steps_in("run") == 12
    assert logged["val/psnr"].dropna().index.tolist() == [2, 5, 8, 11]
    assert logged["lr-Adam"][6] == pytest.approx(3e-3 / 2)
    assert torch.load("run/last.ckpt")["optimizer_states"][0]["param_groups"][0]["lr"] == 0


def test_more_steps_continue_a_finished_run_on_the_longer_schedule(voxmend):
    words = (*TRAIN, "method.recipe.schedule.cosine=true", "run_dir=run")
    voxmend(*words)
    assert "Resuming" in voxmend(*words, "method.steps=30").err
    assert steps_in("run") == 30
    assert curves(Path("run"))["lr-Adam"][15] == pytest.approx(3e-3 / 2)
    assert read_model_info("run/model.safetensors").training["continued_from"] == [12]
    assert "already trained" in voxmend(*words, "method.steps=30").err
    voxmend(*words, fails="method.steps was 30, now 12")
    Path("run/last.ckpt").unlink()
    voxmend(*words, "method.steps=40", fails="has no last.ckpt")
    assert outcome(Path("run"))


def test_without_a_run_dir_other_steps_are_another_run(voxmend):
    assert voxmend(*TRAIN).out != voxmend(*TRAIN, "method.steps=13").out


def test_early_stopping_finishes_a_run_and_says_when(voxmend):
    words = (*TRAIN, *EARLY, "callbacks.early_stopping.patience=1", "run_dir=run")
    assert "Trained dncnn: 6 of 12 steps" in voxmend(*words).err
    assert steps_in("run") == outcome(Path("run"))["steps taken"] == 6
    assert "already trained" in voxmend(*words).err
    assert "9 of 12 steps" in voxmend(*words, "callbacks.early_stopping.patience=2").err
    assert "Trained dncnn: 12 steps" in voxmend(*TRAIN, "run_dir=run").err


def test_a_sweep_over_the_patience_has_a_run_for_each(voxmend):
    voxmend(*TRAIN, *EARLY, "-m", "callbacks.early_stopping.patience=1,2", "run_dir=sweep")
    table = voxmend("report", "sweep").out
    assert "patience=1" in table
    assert "patience=2" in table


def test_data_without_a_truth_has_no_best_checkpoint_and_cannot_stop_early(voxmend, tissue):
    write_volume("noisy.tif", Volume(tissue))
    words = (*TRAIN, "method=struct_n2v", "data=files", "data.noisy=noisy.tif")
    voxmend(*words, "run_dir=run")
    assert [path.name for path in Path("run").glob("*.ckpt")] == ["last.ckpt"]
    voxmend(*words, *EARLY, fails="`val/psnr` which is not available")
