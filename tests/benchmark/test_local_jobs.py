import os
import signal
import sys
from pathlib import Path

import pytest

from voxmend import VoxmendError
from voxmend.benchmark import Submitit
from voxmend.benchmark.local_jobs import LocalExecutor


@pytest.mark.slow
def test_jobs_need_no_program_and_no_signal_that_windows_lacks(monkeypatch):
    lacking = "import signal\ndel signal.SIGKILL, signal.SIGUSR1, signal.SIGUSR2, signal.SIGCONT"
    Path("sitecustomize.py").write_text(lacking)
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()), prepend=os.pathsep)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "submitit", None)
    one, error = Submitit(Path("run"), "local", jobs=2)(int, [("1",), ("x",)])
    assert (one, type(error)) == (1, ValueError)
    assert {path.suffix for path in Path("run/jobs").iterdir()} == {".log"}


def test_a_job_that_is_out_of_time_is_ended():
    job = LocalExecutor(Path("jobs"), "", timeout_min=0).submit(signal.pause)
    with pytest.raises(VoxmendError, match=r"ran out of time.*\.log"):
        job.result()


def test_a_setting_for_a_cluster_is_refused():
    with pytest.raises(VoxmendError, match="no setting mem_gb"):
        Submitit(Path("run"), "local", mem_gb=4)


def test_hydras_submitit_launcher_is_refused_on_windows(monkeypatch):
    from voxmend.cli import hydra_commands

    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(VoxmendError, match="do not run on Windows"):
        hydra_commands._launch(print, "train", ["-m", "hydra/launcher=submitit_local"])
