import fcntl
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
from filelock import FileLock

PATIENCE_SECONDS = 200
# Waits before its fourth step for as long as there is a file "hold", so that no test has to race.
HELD = """
import pathlib, time
from voxmend.training import Supervised

class Held(Supervised):
    def on_train_batch_start(self, batch, index):
        while self.global_step == 3 and pathlib.Path("hold").exists():
            pathlib.Path(f"waiting{self.global_rank}").touch()
            time.sleep(0.1)
"""


@pytest.fixture(scope="session")
def slurm_conf(tmp_path_factory):
    """One cluster for all of pytest-xdist's workers. The last to leave waits for its end."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    (users := shared / "slurm-users").touch()
    address, log, gate = shared / "slurm-address", shared / "slurm.log", shared / "slurm-gate"

    def is_running():
        return address.exists() and Path(address.read_text()).is_file()

    with users.open() as using:
        with FileLock(gate):
            fcntl.flock(using, fcntl.LOCK_SH)
            if not is_running():
                with log.open("w") as errors:
                    keeper = subprocess.Popen(
                        [sys.executable, Path(__file__).with_name("keeper.py"), users],
                        stdout=subprocess.PIPE,
                        stderr=errors,
                        text=True,
                        env=os.environ | {"PATH": f"{os.environ['PATH']}:/usr/sbin"},
                        start_new_session=True,  # Ctrl-C must leave it able to tidy up.
                    )
                with keeper.stdout:
                    address.write_text(keeper.stdout.readline().strip())
        if not is_running():
            pytest.skip(f"SLURM did not start: see {log}")
        yield address.read_text()
    with FileLock(gate), users.open() as last:
        # This waits while the keeper has the lock to stop the cluster.
        time.sleep(0.2)
        fcntl.flock(last, fcntl.LOCK_SH)


class Cluster:
    def run(self, *command):
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def submit(self, script, *options):
        Path("job.sh").write_text(script if script.startswith("#!") else f"#!/bin/bash\n{script}")
        return self.run("sbatch", "--parsable", "--open-mode=append", *options, "job.sh")

    def describe(self, job):
        return dict(re.findall(r"(\S+?)=(\S*)", self.run("scontrol", "-o", "show", "job", job)))

    def log(self, job):
        return Path(self.describe(job)["StdOut"]).read_text()

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            logs = [*Path().rglob("*.out"), *Path().rglob("*.err")]
            assert time.monotonic() < deadline, "\n".join(path.read_text() for path in logs)
            time.sleep(0.3)

    def finish(self, job):
        self.wait_until(lambda: not self.run("squeue", "--noheader", "--jobs", job))
        return self.describe(job)

    def stop_and_release(self, job, stop, tasks=1):
        """Stop a job in the middle of a held training, and let its next start run to the end."""
        self.wait_until(lambda: len(list(Path().glob("waiting*"))) == tasks)
        stop()
        self.wait_until(lambda: self.describe(job)["Restarts"] == "1")
        self.wait_until(lambda: self.describe(job)["JobState"] != "COMPLETING")
        Path("hold").unlink()


@pytest.fixture
def slurm(slurm_conf, monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith(("SLURM", "SBATCH", "SRUN"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SLURM_CONF", slurm_conf)
    monkeypatch.setenv("SBATCH_JOB_NAME", tmp_path.name)
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    cluster = Cluster()
    yield cluster
    cluster.run("scancel", "--name", tmp_path.name)


@pytest.fixture
def held(tmp_path, monkeypatch):
    """Overrides for a small training that saves after step 2, and waits after step 3."""
    Path("held.py").write_text(HELD)
    Path("hold").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return ["scale=smoke", "method.steps=4", "method.recipe._target_=held.Held"]
