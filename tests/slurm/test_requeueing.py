"""Each way in which SLURM stops a job, on work that starts in no time."""

from pathlib import Path

import pytest

pytestmark = pytest.mark.needs("sbatch", "slurmctld", "slurmd", "munged")

WORK = """
import os, pathlib, time
from voxmend.progress import log_to_stderr
from voxmend.slurm import requeueing

log_to_stderr()
with requeueing():
    print("Working", flush=True)
    while pathlib.Path("hold").exists():
        pathlib.Path("waiting" + os.environ.get("SLURM_ARRAY_TASK_ID", "")).touch()
        time.sleep(0.1)
"""


@pytest.fixture
def submit(slurm):
    Path("work.py").write_text(WORK)
    Path("hold").touch()
    return lambda *options: slurm.submit("python work.py", *options)


def test_a_pre_empted_job_is_requeued_and_a_cancelled_one_is_not(slurm, submit):
    job = submit("--partition=spare", "--gres=turn")
    slurm.wait_until(Path("waiting").exists)
    slurm.submit("true", "--gres=turn")
    slurm.wait_until(lambda: slurm.log(job).count("Working") == 2)
    assert "DUE TO PREEMPTION" in slurm.log(job)
    assert "is pre-empted. It is requeued" in slurm.log(job)
    slurm.run("scancel", job)
    ended = slurm.finish(job)
    assert (ended["JobState"], ended["Restarts"]) == ("CANCELLED", "1")


def test_a_job_that_may_not_be_requeued_says_so(slurm, submit):
    job = submit("--no-requeue")
    slurm.wait_until(Path("waiting").exists)
    slurm.run("scancel", "--full", "--signal=TERM", job)
    slurm.wait_until(lambda: f"Warning: Job {job} is not requeued" in slurm.log(job))


def test_one_task_of_an_array_is_requeued_alone(slurm, submit):
    job = submit("--array=0-1")
    last = f"{job}_1"  # Its own number is that of the whole array.
    slurm.stop_and_release(last, lambda: slurm.run("scancel", "-f", "-s", "TERM", last), tasks=2)
    assert slurm.finish(f"{job}_0")["Restarts"] == "0"
