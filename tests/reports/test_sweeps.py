import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml

from voxmend import Volume, write_volume
from voxmend.config import shipped_folder
from voxmend.intensity.samples import sample_regions
from voxmend.training.outcome import outcome

SEARCH = ("train", "+sweep=optuna", "scale=smoke", "run_dir=search")

SMALL_DEMO = (
    "experiment=demo",
    "experiment.only=[dncnn,unet2d]",
    "~experiment.datasets.pillars",
    "~experiment.datasets.haze",
)


def rows(folder):
    lines = Path(folder, "report/table.md").read_text().splitlines()
    return [
        [cell.strip(" *") for cell in line.strip("|").split("|")]
        for line in lines[4:]
        if line.startswith("|") and "Scored on set" not in line
    ]


@pytest.mark.slow
def test_a_grid_becomes_one_table_of_what_differs(voxmend):
    voxmend("train", "+sweep=grid", "scale=smoke", "run_dir=sweep")
    voxmend("report", "sweep")
    labels = [f"width={width} lr={lr}" for width in (16, 32) for lr in (0.001, 0.003)]
    assert [row[0] for row in rows("sweep")] == labels
    results = pd.read_csv("sweep/report/results.csv")
    scores = [
        outcome(Path("sweep", name))["val/psnr"]
        for name in results.query("width == 16 and lr == 0.001").folder
    ]
    expected = f"{pd.Series(scores).mean():.2f} ± {pd.Series(scores).std():.2f}"
    assert (rows("sweep")[0][1], rows("sweep")[0][-1]) == (expected, "2")
    assert {path.name for path in Path("sweep/report/figures").iterdir()} == {
        f"{name}.{kind}" for name in ("settings", "curves") for kind in ("png", "pdf", "svg", "tex")
    }


@pytest.mark.slow
def test_what_follows_from_a_choice_gets_no_column(voxmend):
    grid = ("method=dncnn,dadn", "method.steps=2,3", "degradation=film,speckle")
    voxmend("train", "--multirun", *grid, "scale=smoke", "run_dir=sweep")
    voxmend("report", "sweep")
    assert len(rows("sweep")) == 8
    assert rows("sweep")[0][0] == "method=dadn degradation=FilmNoise steps=2"


@pytest.mark.slow
def test_a_sweep_of_experiments(voxmend):
    untrained = [
        "experiment.methods.dncnn={method:notch}",
        "experiment.methods.unet2d={method:top_hat}",
    ]
    words = (*SMALL_DEMO, "scale=smoke", *untrained, "experiment.datasets.noise.items=1,2")
    voxmend("evaluate", "--multirun", *words, "run_dir=sweep")
    voxmend("report", "sweep")
    assert rows("sweep")[0][0] == "method=dncnn dataset=noise items=1"
    assert len(rows("sweep")) == 3 * 2 * 2


def test_a_folder_without_runs_is_refused(voxmend):
    voxmend("report", "nowhere", fails="no folder")
    voxmend("report", ".", fails="no finished run")


@pytest.mark.slow
def test_jobs_launched_through_submitit(voxmend):
    voxmend(
        "train",
        "--multirun",
        "hydra/launcher=submitit_local",
        "seed=0,1",
        "scale=smoke",
        "run_dir=sweep",
    )
    voxmend("report", "sweep")
    assert [(row[0], row[-1]) for row in rows("sweep")] == [("all runs", "2")]


def test_a_search_prunes_and_outlives_a_diverged_trial(voxmend, own_configs, monkeypatch):
    monkeypatch.delattr("os.symlink")  # An ordinary account on Windows may make none.
    search = {
        "trials": 3,
        "space": {"method.recipe.optimizer.lr": [1e-2, 1e-9, 1e30]},
        "sampler": {"_target_": "optuna.samplers.BruteForceSampler"},
        "pruner": {"_target_": "optuna.pruners.ThresholdPruner", "lower": 14.5},
    }
    folder = own_configs(
        "sweep/mine.yaml", "# @package _global_\n" + yaml.safe_dump({"search": search})
    )
    words = ("+sweep=mine", "scale=smoke", "method.steps=60", "run_dir=search")
    done = voxmend("train", "--config-dir", folder, *words)
    assert (done.err.count("is pruned"), done.err.count("diverged")) == (1, 1)
    assert "lr=0.01" in done.out
    voxmend("report", "search")
    assert "2 runs are unfinished" in Path("search/report/table.md").read_text()


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("search.metric=val/psrn", "Did you mean 'val/psnr'"),
        ("search.direction=maximise", "Did you mean 'maximize'"),
        ("method=unet2d", "method.restorer.depth"),
    ],
)
def test_a_searchs_mistakes_are_named(voxmend, word, message):
    voxmend(*SEARCH, word, fails=message)


def test_runs_on_old_and_new_data_are_not_taken_for_seeds(voxmend, tissue):
    words = ("train", "-m", "scale=smoke", "data=files", "data.clean=clean.tif", "run_dir=sweep")
    for seeds, stack in ("0,1", tissue), ("2", tissue // 2):
        write_volume("clean.tif", Volume(stack), overwrite=True)
        voxmend(*words, f"seed={seeds}")
    assert "different versions of the same data" in voxmend("report", "sweep").err
    assert sorted(row[-1] for row in rows("sweep")) == ["1", "2"]


def test_experiments_on_old_and_new_data_are_not_taken_for_seeds(voxmend, evaluate, tissue):
    text = "datasets: {a: {data: files, degradation: film, overrides: [data.clean=clean.tif]}}"
    for seed, stack in enumerate([tissue, tissue // 2]):
        write_volume("clean.tif", Volume(stack), overwrite=True)
        evaluate(text, f"experiment.seeds=[{seed}]", f"run_dir=sweep/{seed}")
    voxmend("report", "sweep")
    assert [row[-1] for row in rows("sweep")] == ["1", "1"]


@pytest.mark.slow
def test_runs_are_ranked_only_against_those_on_the_same_images(voxmend):
    grid = ("degradation.sigma=10,50", "method.recipe.optimizer.lr=0,0.01")
    voxmend("train", "-m", "scale=smoke", *grid, "run_dir=sweep")
    voxmend("report", "sweep")
    lines = Path("sweep/report/table.md").read_text().splitlines()[4:10]
    assert ["Scored on set" in line for line in lines] == [True, False, False] * 2
    for rivals in lines[1:3], lines[4:6]:
        cells = [line.split(" | ")[1] for line in rivals]
        best = max(cells, key=lambda cell: float(cell.strip("*")))
        assert [cell for cell in cells if cell.startswith("**")] == [best]


def test_loggers_callbacks_and_limits_do_not_part_seeds(voxmend):
    words = ("train", "scale=smoke", "runs_dir=sweep")
    voxmend(*words)
    voxmend(*words, "seed=1", "logger=tensorboard", "callbacks=none", "trainer.max_time={days:1}")
    voxmend("report", "sweep")
    assert [(row[0], row[-1]) for row in rows("sweep")] == [("all runs", "2")]


def test_a_change_anywhere_in_a_large_stack_is_noticed(voxmend):
    stack = np.random.default_rng(0).integers(0, 255, (70, 256, 256), np.uint8)
    words = (
        "train",
        "scale=smoke",
        "data=files",
        "data.clean=clean.npy",
        "data.split=[0.96,0.02,0.02]",
        "run_dir=run",
    )
    np.save("clean.npy", stack)
    voxmend(*words)
    unseen = set(range(67)) - {region[0].start for region in sample_regions((67, 256, 256))}
    stack[min(unseen), 0, 0] += 1
    np.save("clean.npy", stack)
    voxmend(*words, fails="the content of the data has changed")


def test_a_search_refuses_other_data_and_a_journal_that_was_cut_short(voxmend, tissue):
    write_volume("clean.tif", Volume(tissue))
    words = (*SEARCH, "search.trials=1", "data=files", "data.clean=clean.tif")
    voxmend(*words)
    whole = (journal := Path("search/optuna.journal")).read_bytes()
    for cut in (1, 9):
        journal.write_bytes(whole[:-cut])
        voxmend(*words, fails=f"{journal} is damaged or was cut short")
    journal.write_bytes(whole)
    write_volume("clean.tif", Volume(tissue // 2), overwrite=True)
    voxmend(*words, fails="the content of the data has changed")


@pytest.mark.slow
def test_a_seeded_search_draws_the_same_trials_however_often_it_is_started(voxmend):
    def drawn(folder, *totals):
        words = (*SEARCH, "+search.sampler.seed=3", f"run_dir={folder}")
        said = "".join(voxmend(*words, f"search.trials={total}").err for total in totals)
        return re.findall(r"Trial \d+: (.*)", said)

    straight = drawn("straight", 3)
    assert len(set(straight)) == 3
    assert drawn("stopped", 1, 2, 3) == straight


def test_a_run_records_what_it_ran_on(voxmend):
    voxmend("train", "scale=smoke", "seed=5", "run_dir=run")
    (start,) = json.loads(Path("run/environment.json").read_text())
    assert start["packages"]["torch"] == torch.__version__
    assert yaml.safe_load(Path("run/config.yaml").read_text())["seed"] == 5
    if (root := shipped_folder("configs").parent).joinpath(".git").exists():
        head = subprocess.check_output(["git", "-C", root, "rev-parse", "HEAD"], text=True)
        assert start["commit"] == head.strip()


def offline(tmp_path, *words):
    clean = {
        key: value for key, value in os.environ.items() if not key.startswith(("WANDB", "NETRC"))
    }
    done = subprocess.run(
        [sys.executable, "-m", *words, "scale=smoke"],
        env={**clean, "HOME": str(tmp_path), "WANDB_ERROR_REPORTING": "false"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_wandb_sweeps_command_runs_as_an_agent_would_give_it(tmp_path):
    sweep = yaml.safe_load((shipped_folder("experiments") / "wandb_sweep.yml").read_text())
    assert sweep["command"].pop() == "${args_no_hyphens}"
    drawn = [
        f"{key}={each.get('min') or each['values'][0]}" for key, each in sweep["parameters"].items()
    ]
    offline(tmp_path, *sweep["command"], *drawn)
    (logged,) = Path("runs/wandb_sweep").glob("*/wandb/offline-run-*")
    assert sweep["metric"]["name"].encode() in next(logged.glob("*.wandb")).read_bytes()
    (table,) = logged.rglob("outcome*.table.json")
    assert "val/psnr" in json.loads(table.read_text())["columns"]


@pytest.mark.slow
def test_wandb_gets_an_experiments_table(tmp_path):
    words = (*SMALL_DEMO, "experiment.methods.dncnn={method:notch}")
    offline(tmp_path, "voxmend", "evaluate", *words, "logger=wandb", "run_dir=out")
    (table,) = Path("out/wandb").glob("offline-run-*/files/**/*.table.json")
    assert len(list(Path("out/models").glob("*/wandb/offline-run-*"))) == 2
    assert json.loads(table.read_text())["data"][0][0] == "input (identity)"


@pytest.mark.slow
def test_a_name_that_wandb_refuses_is_one_message(tmp_path):
    with pytest.raises(AssertionError, match=r"voxmend: W&B refuses this run: .*'a/b'") as refusal:
        offline(tmp_path, "voxmend", "train", "logger=wandb", "logger.project=a/b")
    assert "Traceback" not in str(refusal.value)
