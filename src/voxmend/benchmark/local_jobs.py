"""Calling a function in a process of its own on this machine.

submitit's local executor needs signals that Windows does not have.
"""

import math
import os
import pickle
import secrets
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from voxmend.atomic import write_bytes
from voxmend.errors import VoxmendError
from voxmend.slurm import VISIBLE_GPUS

# This is a string because importing a module of this package would load Lightning in every job.
_PROGRAM = """
import pathlib, pickle, signal, sys
signal.signal(signal.SIGTERM, signal.default_int_handler)
call, result = map(pathlib.Path, sys.argv[1:])
function, arguments = pickle.loads(call.read_bytes())
result.write_bytes(pickle.dumps(function(*arguments)))
"""
_NO_GPU = "-1"  # Windows takes an empty variable for one that is not set.
_SECONDS_TO_END = 30


@dataclass(frozen=True)
class LocalExecutor:
    """Starts jobs that see only `gpus`, and that may run for `timeout_min` minutes each."""

    folder: Path
    gpus: str
    timeout_min: float = math.inf

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "LocalJob":
        """Start a job, whose output goes to a log file in the folder."""
        stem = self.folder.absolute() / f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(4)}"
        files = stem.with_suffix(".call"), stem.with_suffix(".result")
        write_bytes(files[0], pickle.dumps((function, arguments)))
        with stem.with_suffix(".log").open("wb") as log:
            process = subprocess.Popen(
                [sys.executable, "-u", "-c", _PROGRAM, *files],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | {VISIBLE_GPUS: self.gpus or _NO_GPU},
            )
        return LocalJob(process, stem, time.monotonic() + 60 * self.timeout_min)


@dataclass(frozen=True)
class LocalJob:
    """A started job, with the methods that submitit's jobs have."""

    process: "subprocess.Popen[bytes]"
    stem: Path
    deadline: float

    def done(self) -> bool:
        """Whether the job has ended. One that is out of time is ended here."""
        if time.monotonic() > self.deadline:
            self.cancel()
        return self.process.poll() is not None

    def result(self) -> Any:
        """Wait for the job, and return what its function returned."""
        while not self.done():
            time.sleep(0.1)
        self.stem.with_suffix(".call").unlink(missing_ok=True)
        file = self.stem.with_suffix(".result")
        if self.process.returncode or not file.exists():
            is_late = time.monotonic() > self.deadline
            why = "ran out of time" if is_late else f"ended with code {self.process.returncode}"
            raise VoxmendError(f"Its job {why}. The log is {self.stem.with_suffix('.log')}")
        data = file.read_bytes()
        file.unlink()
        return pickle.loads(data)

    def cancel(self, check: bool = False) -> None:
        """End the job. It gets some seconds to tidy up, except on Windows."""
        self.process.terminate()
        try:
            self.process.wait(_SECONDS_TO_END)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
