"""Trainings and experiments in the jobs of a real SLURM."""

import re
import shlex
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
import torch
from safetensors.torch import load_file

pytestmark = pytest.mark.needs("sbatch", "slurmctld", "slurmd", "munged")

MANUAL = Path(__file__).parents[2] / "docs/scale.md"
DDP = ["trainer=ddp", "trainer.devices=2", "trainer.accelerator=cpu"]
EXPERIMENT = """
analyses: {neurons: null}
methods: {dncnn: null}
datasets: {noise: {data: phantoms, degradation: gaussian, items: 1}}
"""


def in_one_process(*commands):
    """Since a process takes longer to start than a small training does."""
    program = f"from voxmend.cli import main\nfor words in {commands!r}: main(words)"
    return f"python -c {shlex.quote(program)}"


def weights(folder):
    return load_file(Path(folder, "model.safetensors"))


def assert_same_weights(one, other):
    torch.testing.assert_close(weights(one), weights(other), rtol=0, atol=0)


@pytest.fixture
def evaluate(own_configs):
    folder = own_configs("experiment/small.yaml", EXPERIMENT)
    return ["evaluate", "--config-dir", str(folder), "experiment=small", "scale=smoke"]


def test_a_requeued_job_resumes_its_own_run_and_no_other(slurm, voxmend, held):
    """In a job of four tasks that never calls srun."""
    first = ["train", *held, "seed=0", "run_dir=first"]
    second = ["train", *held, "seed=1", "run_dir=second"]
    voxmend("train", "scale=smoke", "seed=7", "run_dir=stranger")
    Path("stranger/last.ckpt").rename("hpc_ckpt_1.ckpt")  # As Lightning's own requeue leaves one.
    job = slurm.submit(f"exec {in_one_process(first, second)}", "--ntasks=4")
    slurm.stop_and_release(job, lambda: slurm.run("scancel", "--batch", "--signal=USR1", job))
    assert slurm.finish(job)["JobState"] == "COMPLETED", slurm.log(job)

    assert "Resuming dncnn in first" in slurm.log(job)
    assert [path.name for path in Path().rglob("hpc_ckpt*")] == ["hpc_ckpt_1.ckpt"]
    for words in (first, second):
        voxmend(*words[:-1], f"{words[-1]}-straight")
    assert_same_weights("first", "first-straight")
    assert_same_weights("second", "second-straight")


def test_two_devices_with_and_without_srun(slurm, held, evaluate):
    """The manual's script gets SIGTERM. One task, left alone, must come to the same weights."""
    (script,) = re.findall(r"```bash\n(#!/bin/bash\n.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    Path("train.sh").write_text(script)
    words = ["method=dncnn", *held, "trainer.accelerator=cpu"]
    job = slurm.run("sbatch", "--parsable", "train.sh", *words, "run_dir=tasks")
    slurm.stop_and_release(job, lambda: slurm.run("scancel", "--signal=TERM", job), tasks=2)
    assert slurm.finish(job)["JobState"] == "COMPLETED", slurm.log(job)
    assert "Resuming dncnn in tasks, on 2 cpu devices" in slurm.log(job)

    commands = ["train", *words, *DDP, "run_dir=one"], [*evaluate, "run_dir=table"]
    job = slurm.submit(in_one_process(*commands), "--ntasks-per-node=2")
    assert slurm.finish(job)["JobState"] == "COMPLETED", slurm.log(job)
    assert_same_weights("tasks", "one")
    assert pd.read_csv("table/results.csv").psnr.notna().all()


def test_copies_of_evaluate_are_told_what_to_use(slurm, evaluate):
    job = slurm.submit(shlex.join(["srun", "voxmend", *evaluate]), "--ntasks-per-node=2")
    assert slurm.finish(job)["JobState"] == "FAILED"
    assert "Use `#SBATCH --ntasks=1`" in slurm.log(job)
    assert "Traceback" not in slurm.log(job)


def test_tasks_that_do_not_fit_the_trainer(slurm, voxmend, monkeypatch):
    """Here, with the variables that srun gave its tasks."""
    job = slurm.submit("srun bash -c 'env >env$SLURM_PROCID'", "--ntasks=4")
    slurm.finish(job)

    def be_task(number):
        for name, value in re.findall(r"(?m)^(SLURM\w+)=(.*)", Path(f"env{number}").read_text()):
            monkeypatch.setenv(name, value)

    be_task(3)
    voxmend("train", "scale=smoke", *DDP, fails="#SBATCH --nodes=1 --ntasks-per-node=2 ")
    voxmend("train", "scale=smoke", "run_dir=run")
    assert Path("run/logs/version_0/metrics.csv").exists()
    be_task(0)
    said = voxmend("train", "scale=smoke", "run_dir=run").err
    assert re.search("^Warning: srun started 4 tasks.*#SBATCH --ntasks=1", said, re.MULTILINE)
    assert "already trained" in said


def test_an_experiments_jobs_get_what_the_trainer_needs(slurm, voxmend, evaluate):
    words = [*evaluate, "launcher=slurm", "trainer=ddp", "run_dir=out"]
    voxmend(*words[:-1], "slurm.partition=nowhere", fails="invalid partition")
    voxmend(*words)
    (log,) = [each for each in Path("out/jobs").glob("*_0_log.err") if "dncnn" in each.read_text()]
    job = slurm.finish(log.name.partition("_")[0])
    assert (job["NumTasks"], job["TresPerNode"].split(":")[-1]) == ("2", "2")
    assert job["TimeLimit"] == "1-00:00:00"
    assert "on 2 cpu devices" in log.read_text()
    assert pd.read_csv("out/results.csv").psnr.notna().all()


def test_a_sweeps_job_gets_the_same_and_outlives_its_time_limit(slurm, voxmend, held):
    def run_out_of_time():
        slurm.wait_until(Path("waiting0").exists)
        job = next(Path("sweep/.submitit").glob("[0-9]*")).name
        asked = slurm.describe(job)
        slurm.stop_and_release(
            job, lambda: slurm.run("scontrol", "update", "job", job, "EndTime=now+1")
        )
        return asked

    with ThreadPoolExecutor() as pool:
        watcher = pool.submit(run_out_of_time)
        voxmend("train", "-m", "hydra/launcher=submitit_slurm", *held, "run_dir=sweep")
    asked = watcher.result()
    assert (asked["TimeLimit"], asked["TresPerNode"].split(":")[-1]) == ("1-00:00:00", "1")
    assert (asked["CPUs/Task"], asked["MinMemoryNode"]) == ("4", "32G")
    assert "Resuming dncnn" in next(Path("sweep/.submitit").rglob("*.err")).read_text()
    assert len(list(Path("sweep").glob("*/model.safetensors"))) == 1
