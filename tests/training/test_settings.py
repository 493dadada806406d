"""The keys under `trainer`, `callbacks` and `logger`, and the messages for what goes wrong."""

import logging
import struct
from pathlib import Path

import pytest
import torch
import yaml
from tensorboardX.proto.event_pb2 import Event

from voxmend import Volume, write_volume
from voxmend.config import compose, options, plain
from voxmend.inference.models.model_file import read_model_info
from voxmend.runs.records import curves
from voxmend.training import Supervised

TRAIN = ("train", "scale=smoke", "run_dir=run")
CSV = "_target_:lightning.pytorch.loggers.CSVLogger"


def events_in(folder):
    (path,) = Path(folder).rglob("events.out.tfevents*")
    data, start = path.read_bytes(), 0
    while start < len(data):  # A length and its checksum, then an event and its checksum.
        (length,) = struct.unpack_from("<Q", data, start)
        yield from Event.FromString(data[start + 12 : start + 12 + length]).summary.value
        start += 16 + length


def test_tensorboard_gets_curves_pictures_and_the_learning_rate(voxmend):
    voxmend(*TRAIN, "logger=tensorboard")
    values = {each.tag: each for each in events_in("run")}
    assert values["val/psnr"].simple_value == pytest.approx(curves(Path("run"))["val/psnr"][3])
    assert values["lr-Adam"].simple_value == pytest.approx(3e-3)
    assert values["val/examples"].image.width == 3 * 64


@pytest.mark.parametrize(
    "words",
    [
        [f"+trainer.logger={{{CSV},name:mine}}"],
        [f"+trainer.logger=[{{{CSV},save_dir:run/mine}}]"],
        ["logger=several"],
    ],
)
def test_any_lightning_logger_will_do(voxmend, own_configs, words):
    text = "a: {_target_: lightning.pytorch.loggers.CSVLogger, name: mine}\nb: null"
    voxmend(*TRAIN, "--config-dir", own_configs("logger/several.yaml", text), *words)
    assert "val/psnr" in next(Path("run/mine").rglob("metrics.csv")).read_text()
    assert "val/psnr" in curves(Path("run"))


def test_lightnings_switches_switch_off(voxmend):
    off = [
        f"+trainer.{key}=false" for key in ("logger", "enable_checkpointing", "enable_progress_bar")
    ]
    assert "Epoch" not in voxmend(*TRAIN, *off).err
    assert not [*Path("run").rglob("*.ckpt"), *Path("run").rglob("*.csv")]
    assert read_model_info("run/model.safetensors").training["steps"] == 4


def test_an_own_checkpoint_callback_writes_into_the_runs_folder(voxmend):
    node = (
        "{_target_:lightning.pytorch.callbacks.ModelCheckpoint,every_n_train_steps:3,filename:mine}"
    )
    voxmend(*TRAIN, f"+trainer.callbacks=[{node}]", "+trainer.num_sanity_val_steps=1")
    assert torch.load("run/mine.ckpt")["global_step"] == 3


@pytest.mark.parametrize(
    ("word", "steps"),
    [
        ("trainer.val_check_interval=5", [4, 9, 11]),
        ("trainer.val_check_interval=0.5", [2, 5, 8, 11]),
        ("trainer.check_val_every_n_epoch=2", [11]),
    ],
)
def test_validations_come_when_the_trainer_says(voxmend, word, steps):
    voxmend(*TRAIN, "method.steps=12", word)
    assert curves(Path("run"))["val/psnr"].dropna().index.tolist() == steps


def test_the_profilers_table_is_shown(voxmend, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("lightning.pytorch"), "handlers", [caplog.handler])
    voxmend(*TRAIN, "trainer.profiler=simple")
    assert "run_training_batch" in caplog.text


def test_a_fused_optimiser_is_clipped_in_mixed_precision(voxmend):
    words = (*TRAIN[:2], "method=n2v", "trainer.precision=bf16-mixed")
    assert plain(compose(words[1:]))["method"]["recipe"]["optimizer"]["fused"]
    voxmend(*words, "trainer.gradient_clip_val=1e-6", "run_dir=run")
    moments = torch.load("run/last.ckpt")["optimizer_states"][0]["state"].values()
    assert 0 < torch.cat([each["exp_avg"].flatten() for each in moments]).norm() <= 1e-6


@pytest.mark.parametrize("name", options("method"))
def test_the_resolved_config_is_shown(voxmend, name):
    shown = yaml.safe_load(voxmend("train", f"method={name}", "--cfg", "job", "--resolve").out)
    assert shown == plain(compose([f"method={name}"]))


def test_evaluate_has_help_and_asks_for_an_experiment(voxmend):
    assert "dadn_ablation" in voxmend("evaluate", "--help").out
    voxmend("evaluate", fails="as in experiment=demo")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["method.steps:", "10"], "as method.steps=VALUE"),
        (["method.steps: 10"], "as method.steps=10"),
        (["+trainer.max_epoch=2"], "max_epoch"),
        (["callbacks.best_checkpoint.monitor=val/psrn"], "could not find the monitored key"),
    ],
)
def test_a_mistake_is_one_message(voxmend, words, message):
    voxmend(*TRAIN, *words, fails=message)


@pytest.mark.parametrize(
    "error", [torch.OutOfMemoryError("CUDA out of memory."), MemoryError(), None], ids=str
)
def test_running_out_of_memory_is_one_message(voxmend, monkeypatch, error):
    def losses(*_):
        raise error or torch.empty(2**60, dtype=torch.uint8)

    monkeypatch.setattr(Supervised, "losses", losses)
    voxmend(*TRAIN, fails="ran out of memory")


@pytest.mark.parametrize("name", ["run.json", "outcome.json", "environment.json", "last.ckpt"])
def test_a_file_that_was_cut_short_is_named(voxmend, name):
    voxmend(*TRAIN)
    path = Path("run", name)
    path.write_bytes(path.read_bytes()[:40])
    voxmend(*TRAIN, "method.steps=6", fails=f"{path} is damaged")


def test_a_model_file_names_no_dataset(voxmend, tissue):
    write_volume("private.tif", Volume(tissue))
    other = ("+data@method.data.clean_from=files", "method.data.clean_from.clean=private.tif")
    voxmend(*TRAIN, "method=cyclegan", *other)
    assert b"private" not in Path("run/model.safetensors").read_bytes()
    write_volume("private.tif", Volume(tissue[::-1]), overwrite=True)
    voxmend(*TRAIN, "method=cyclegan", *other, fails="content of the data")
