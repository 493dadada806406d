"""Requeueing a job when SLURM stops it."""

import logging
import os
import re
import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from voxmend.slurm.tasks import in_job

log = logging.getLogger(__name__)

# The limit stops a job that never reaches a checkpoint from being requeued for ever.
_MOST_RESTARTS = 50
# Set by torchrun and W&B agents, which end their children with SIGTERM while the job goes on.
_SUPERVISORS = ("TORCHELASTIC_RUN_ID", "WANDB_SWEEP_ID")


@contextmanager
def requeueing() -> Iterator[None]:
    """Requeue the job if SLURM stops it inside this block, unless it was cancelled.

    Either way the work ends with a KeyboardInterrupt. Outside a job this does nothing.
    """
    if not in_job() or threading.current_thread() is not threading.main_thread():
        yield
        return
    stopping, owner = threading.Event(), os.getpid()

    def stop(number: int, _: object) -> None:
        # A data loader's process inherits this handler.
        if stopping.is_set() or os.getpid() != owner:
            return
        stopping.set()
        # Requeueing sends SIGTERM to scontrol and to loader workers too. torch would raise an error
        # when a worker dies.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        _requeue_if_due(asked=number == signal.SIGUSR1)
        raise KeyboardInterrupt

    before = {each: signal.signal(each, stop) for each in (signal.SIGTERM, signal.SIGUSR1)}
    try:
        yield
    finally:
        if not stopping.is_set():
            for each, handler in before.items():
                signal.signal(each, handler)


def _requeue_if_due(asked: bool) -> None:
    """Requeue the job if it should resume. Every task tries, since the others may be stuck."""
    number = os.environ["SLURM_JOB_ID"]
    # A plain job ID can mean the whole array, so name this task.
    if "SLURM_ARRAY_JOB_ID" in os.environ:
        number = f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    try:
        described = _scontrol("--oneliner", "show", "job", number)
        # Reversed, so that SLURM's own fields win over any in the user's command or comment.
        job = dict(reversed(re.findall(r" (\w+)=(\S*)", described)))
        if job.get("BatchFlag") == "0" or not (why := _reason_to_requeue(job, asked)):
            return
        if int(job.get("Restarts", 0)) >= _MOST_RESTARTS:
            raise OSError(f"it has been started again {_MOST_RESTARTS} times already")
        _scontrol("requeue", number)
        log.info("Job %s %s. It is requeued, and will resume.", number, why)
    except (OSError, subprocess.TimeoutExpired) as error:
        log.warning("Job %s is not requeued: %s. Submit it again to resume.", number, error)


def _reason_to_requeue(job: dict[str, str], asked: bool) -> str | None:
    if job.get("Reason") == "TimeLimit":
        return "is out of time"
    if job.get("PreemptTime", "None") != "None":
        return "is pre-empted"
    # The signal may have killed the job's shell first. `scancel` itself gives no reason.
    is_killed = job.get("Reason") in ("JobLaunchFailure", "RaisedSignal")
    if is_killed and job.get("ExitCode") in (f"0:{signal.SIGTERM}", f"0:{signal.SIGUSR1}"):
        return "is told to stop"
    # Any other job that no longer runs was cancelled, or SLURM has requeued it already.
    is_meant = asked or not any(name in os.environ for name in _SUPERVISORS)
    return "is told to stop" if job.get("JobState") == "RUNNING" and is_meant else None


def _scontrol(*words: str) -> str:
    done = subprocess.run(
        ["scontrol", *words], capture_output=True, text=True, errors="replace", timeout=25
    )
    if done.returncode:
        raise OSError(done.stderr.strip())
    return done.stdout
