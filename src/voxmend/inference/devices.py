"""Choosing a device, sharing out a machine's GPUs, and falling back to the CPU."""

import hashlib
import itertools
import os
import re
import socket
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import torch
from filelock import BaseFileLock, FileLock, Timeout
from torch import nn

from voxmend.errors import VoxmendError
from voxmend.messages import warn
from voxmend.slurm import VISIBLE_GPUS

Result = TypeVar("Result")

_SIGNS_OF_NO_MEMORY = (
    "out of memory",
    "allocate memory",
    "alloc_failed",
    "not enough memory",  # Windows.
    "invalid buffer size",  # Apple's GPU.
)
_unfit_for_mps: set[type] = set()


def choose_device(name: str) -> torch.device:
    """Return the named device. `auto` is the machine's GPU if that works, and else the CPU."""
    if name == "auto":
        accelerator = torch.accelerator.is_available() and torch.accelerator.current_accelerator()
        return accelerator if accelerator and _is_usable(accelerator) else torch.device("cpu")
    try:
        device = torch.empty(0, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise VoxmendError(f"There is no device '{name}' here. Use 'cpu' or 'auto'.") from error
    if device.type != "cpu" and (failure := _failure_on(device)):
        raise VoxmendError(f"{failure} Or use the device 'cpu'.")
    return device


@cache
def _is_usable(device: torch.device) -> bool:
    if failure := _failure_on(device):
        warn(f"The CPU is used. {failure}")
    return not failure


def _failure_on(device: torch.device) -> str:
    """Try a convolution on a device, and return why it failed, or "" if it worked.

    The test is needed because torch also lists GPUs that it was not built for.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # torch's own warning about such a GPU has many lines.
            ones = torch.ones(1, 1, 3, 3, device=device)
            torch.conv2d(ones + ones, ones).item()
    except (RuntimeError, AssertionError) as error:
        advice = (
            "Another program may be using its memory."
            if is_out_of_memory(error)
            else "Get a torch for this GPU from https://pytorch.org/get-started/locally/. A GTX "
            "10xx, P100 or V100 needs one for CUDA 12.6."
        )
        reason = str(error).strip().partition("\n")[0].partition(". ")[0]
        return f"torch cannot run on {device} ({reason}). {advice}"
    return ""


def gpus_for_job(number: int, each: object) -> str:
    """Return the value of `VISIBLE_GPUS` for job `number`, if every job takes `each` GPUs.

    If `each` is not a number, the job sees all GPUs.
    """
    count, listed = torch.cuda.device_count(), os.environ.get(VISIBLE_GPUS)
    names = listed.split(",")[:count] if listed else [str(index) for index in range(count)]
    if isinstance(each, int) and 0 <= each < count:
        names = [names[(number * each + offset) % count] for offset in range(each)]
    return ",".join(name.strip() for name in names)


def own_gpu() -> torch.device:
    """Return a GPU for this process. All processes that call this get the GPUs in turn."""
    return torch.device("cuda", _turn()[0] % torch.cuda.device_count())


@cache
def _turn() -> tuple[int, BaseFileLock]:
    """Claim the lowest number that no running process holds, and return it with its lock."""
    rivals = f"{socket.gethostname()} {Path.home()} {os.environ.get(VISIBLE_GPUS)}"
    name = f"voxmend-gpus-{hashlib.sha256(rivals.encode()).hexdigest()[:12]}"
    for number in itertools.count():
        lock = FileLock(Path(tempfile.gettempdir(), f"{name}-{number}.lock"), thread_local=False)
        with suppress(Timeout):
            lock.acquire(blocking=False)
            break
    return number, lock


def is_out_of_memory(error: BaseException) -> bool:
    """Return whether an error from torch means that a device or the CPU is out of memory."""
    return any(sign in str(error).lower() for sign in _SIGNS_OF_NO_MEMORY)


def is_unsupported_on_mps(error: BaseException | None) -> bool:
    """Return whether an error means that Apple's GPU lacks an operator, a size or float64."""
    if error is None:
        return False
    said = str(error)
    is_lack = bool(re.search(r"\bMPS\b", said)) and not is_out_of_memory(error)
    return (
        is_lack
        if isinstance(error, RuntimeError | TypeError)
        else is_unsupported_on_mps(error.__cause__)
    )


def warn_of_leaving_mps(name: str, error: BaseException) -> None:
    reason = str(error).partition(". ")[0]
    warn(f"{name} cannot run on Apple's GPU, so it runs on the CPU. ({reason})")


def run_on(
    device: torch.device, module: nn.Module, work: Callable[..., Result], *arguments: Any
) -> Result:
    """Call `work(device, *arguments)`. If Apple's GPU cannot run `module`, use the CPU instead."""
    if device.type != "mps":
        return work(device, *arguments)
    if type(module) not in _unfit_for_mps:
        try:
            module.to(device)  # It may share layers with a module that was moved to the CPU.
            return work(device, *arguments)
        except Exception as error:
            if not is_unsupported_on_mps(error):
                raise
            _unfit_for_mps.add(type(module))
            warn_of_leaving_mps(type(module).__name__, error)
    module.cpu()
    return work(torch.device("cpu"), *arguments)
