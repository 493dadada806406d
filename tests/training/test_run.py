import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import torch
from filelock import FileLock
from omegaconf import OmegaConf

from voxmend import Volume, load_model, open_volume, write_volume
from voxmend.training import Schedule, Supervised

SMOKE = ("train", "scale=smoke", "method.steps=7", "scale.validations=3")


def weights(folder):
    return torch.cat(
        [
            value.flatten()
            for value in load_model(f"{folder}/model.safetensors").state_dict().values()
        ]
    )


def at_step(monkeypatch, step, action):
    losses = Supervised.losses

    def patched(self, batch):
        return action(losses(self, batch)) if self.global_step == step else losses(self, batch)

    monkeypatch.setattr(Supervised, "losses", patched)


def interrupt(_):
    raise KeyboardInterrupt


def test_a_run_folder_tells_what_happened(voxmend):
    assert "run/model.safetensors" in voxmend(*SMOKE, "run_dir=run").out
    curves = pd.read_csv("run/logs/version_0/metrics.csv")
    assert curves.count()[["train/loss", "train/mse", "val/psnr", "val/ssim"]].tolist() == [
        7,
        7,
        3,
        3,
    ]
    assert OmegaConf.load("run/config.yaml").method.restorer.depth == 4
    assert json.loads(Path("run/run.json").read_text())["format_version"] == 2
    assert open_volume("run/images/validation_000007.png").shape == (2 * 66, 3 * 64)
    assert torch.load("run/last.ckpt", weights_only=True)["global_step"] == 7


def test_the_seed_decides_the_weights(voxmend):
    voxmend(*SMOKE, "run_dir=a")
    voxmend(*SMOKE, "run_dir=b", "workers=1")
    voxmend(*SMOKE, "run_dir=c", "seed=1")
    assert torch.equal(weights("a"), weights("b"))
    assert not torch.equal(weights("a"), weights("c"))


@pytest.mark.parametrize("step", [1, 4, 6])
def test_a_resumed_run_ends_as_if_never_stopped(voxmend, monkeypatch, step):
    words = (*SMOKE, "method.recipe.schedule.cosine=true")
    voxmend(*words, "run_dir=straight")
    with monkeypatch.context() as patch:
        at_step(patch, step, interrupt)
        voxmend(*words, "run_dir=stopped", fails="Interrupted")
    assert not Path("stopped/model.safetensors").exists()
    assert ("Resuming" in voxmend(*words, "run_dir=stopped").err) == (step >= 3)
    assert torch.equal(weights("stopped"), weights("straight"))


def test_a_run_stopped_just_before_its_model_was_saved(voxmend):
    voxmend(*SMOKE, "run_dir=run")
    finished = weights("run")
    Path("run/model.safetensors").unlink()
    voxmend(*SMOKE, "run_dir=run")
    assert torch.equal(weights("run"), finished)


def test_a_folder_belongs_to_one_run(voxmend, tissue):
    write_volume("clean.tif", Volume(tissue))
    words = (*SMOKE, "data=files", "data.clean=clean.tif", "run_dir=run")
    voxmend(*words)
    model = Path("run/model.safetensors").read_bytes()
    assert "already trained" in voxmend(*words).err
    voxmend(*words, "degradation.sigma=9", fails="degradation.sigma was 55, now 9")
    with FileLock("run/.lock"):
        voxmend(*words, fails="Another process")
    write_volume("clean.tif", Volume(tissue[::-1]), overwrite=True)
    voxmend(*words, fails="content of the data")
    Path("run/run.json").unlink()
    voxmend(*words, fails="already holds model.safetensors")
    assert Path("run/model.safetensors").read_bytes() == model


def test_a_training_and_a_search_never_share_a_folder(voxmend):
    search = "++search={trials:1,space:{seed:[0]}}"
    voxmend(*SMOKE, "run_dir=run")
    voxmend(*SMOKE, search, "run_dir=run", fails="holds a different run")
    voxmend(*SMOKE, search, "run_dir=search")
    voxmend(*SMOKE, "run_dir=search", fails="holds a different run")


@pytest.mark.parametrize("log_every", [1, 50])
def test_nan_stops_the_run_and_keeps_the_last_good_checkpoint(voxmend, monkeypatch, log_every):
    at_step(monkeypatch, 4, lambda losses: {"mse": losses["mse"] * torch.nan})
    voxmend(*SMOKE, "run_dir=run", f"trainer.log_every_n_steps={log_every}", fails="became NaN")
    checkpoint = torch.load("run/last.ckpt", weights_only=True)
    assert checkpoint["global_step"] == 3
    assert all(value.isfinite().all() for value in checkpoint["state_dict"].values())
    assert not Path("run/model.safetensors").exists()


class Payload:
    def __reduce__(self):
        return os.mkdir, ("ran",)


def test_a_checkpoint_runs_no_code(voxmend):
    voxmend(*SMOKE, "run_dir=run")
    Path("run/model.safetensors").unlink()
    torch.save({"voxmend_format_version": 1, "payload": Payload()}, "run/last.ckpt")
    voxmend(*SMOKE, "run_dir=run", fails="not a voxmend checkpoint")
    assert not Path("ran").exists()


@pytest.mark.slow
def test_a_wandb_sweep_without_a_login_logs_each_job_offline(tmp_path):
    clean = {
        key: value for key, value in os.environ.items() if not key.startswith(("WANDB", "NETRC"))
    }
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "voxmend",
            *SMOKE,
            "--multirun",
            "seed=0,1",
            "logger=wandb",
            "run_dir=sweep",
        ],
        env={**clean, "HOME": str(tmp_path), "WANDB_ERROR_REPORTING": "false"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    jobs = [model.parent for model in Path("sweep").glob("*/model.safetensors")]
    assert len(jobs) == 2
    for job in jobs:
        (logged,) = job.glob("wandb/offline-run-*")
        assert b"val/psnr" in next(logged.glob("*.wandb")).read_bytes()
        assert len(list(logged.rglob("*.png"))) == 3


def test_schedules():
    assert [Schedule(8, drops=[0.25, 0.5], drop_factor=0.5)(n) for n in (1, 2, 4)] == [1, 0.5, 0.25]
    assert [Schedule(8, warmup=0.5)(step) for step in (0, 3, 7)] == [0.25, 1, 1]
    assert [Schedule(8, cosine=True)(step) for step in (0, 4, 8)] == pytest.approx([1, 0.5, 0])


@pytest.mark.parametrize(
    ("given", "norm"), [([], 1e-4), (["+trainer.gradient_clip_val=3e-4"], 3e-4)]
)
def test_a_recipe_clips_its_gradient_unless_the_trainer_does(voxmend, given, norm):
    """One step of plain gradient descent at a rate of 1 moves the weights by the gradient."""
    words = ["method=unet2d", "scale=smoke", "method.steps=1", "+method.recipe.clip=1e-4", *given]
    words += ["method.recipe.optimizer._target_=torch.optim.SGD", "method.recipe.optimizer.lr=1"]
    voxmend("train", *words, "run_dir=run")
    head = load_model("run/model.safetensors").damage.head  # It alone begins at zero, and learns.
    moved = torch.cat([each.flatten() for each in head.parameters()])
    assert moved.norm().item() == pytest.approx(norm, rel=0.01)
