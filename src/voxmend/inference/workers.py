"""Who restores the blocks of a stack."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import torch

from voxmend.errors import VoxmendError
from voxmend.inference.devices import run_on

Result = TypeVar("Result")


class Workers(Protocol):
    def map(
        self, function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """`function(plan, device, *rest)` for each task `(plan, *rest)`, lazily and in order."""


@dataclass(frozen=True)
class ThisProcess:
    device: torch.device

    def map(
        self, function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        for plan, *rest in tasks:
            yield run_on(self.device, plan.restorer, partial(function, plan), *rest)


def choose_device(name: str) -> torch.device:
    """`auto` is the machine's accelerator if it has one, and the CPU otherwise."""
    if name == "auto":
        accelerator = torch.accelerator.is_available() and torch.accelerator.current_accelerator()
        return accelerator or torch.device("cpu")
    try:
        return torch.empty(0, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise VoxmendError(f"There is no device '{name}' here. Use 'cpu' or 'auto'.") from error
