"""Restoring only those slices of a stack that an earlier run did not finish."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from voxmend.inference.plans import StackPlan
from voxmend.inference.stacks import StackRestorer
from voxmend.io.arrays import Array


@dataclass(frozen=True, kw_only=True)
class _Planned(StackRestorer):
    fixed: StackPlan

    def plan(self, stack: Array) -> StackPlan:
        return self.fixed


@dataclass(frozen=True)
class Sparing:
    """Restores only the layers of blocks that hold a slice which is due. The others are zeros."""

    process: StackRestorer
    due: Sequence[bool]

    def __call__(self, stack: Array) -> Iterator[np.ndarray]:
        done = np.zeros(len(self.due), bool)
        restored: Iterator[np.ndarray] = iter(())
        if any(self.due):
            plan = self.process.plan(stack)
            spans = [slice(run[0].core.start, run[-1].core.stop) for run in plan.runs[0]]
            layers = [
                run for run, span in zip(plan.runs[0], spans, strict=True) if any(self.due[span])
            ]
            for span in spans:
                done[span] = any(self.due[span])
            fewer = replace(plan, runs=[layers, *plan.runs[1:]])
            restored = _Planned(**vars(self.process), fixed=fewer)(stack)
        self.process.on_progress(int((~done).sum()) * math.prod(stack.shape[1:]))
        blank = np.zeros(stack.shape[1:], stack.dtype)
        return (next(restored) if each else blank for each in done)
