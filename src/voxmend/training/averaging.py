"""A moving average of the weights."""

from typing import Any

import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import WeightAveraging
from torch import Tensor
from torch.optim.swa_utils import get_ema_multi_avg_fn


class MovingAverage(WeightAveraging):
    """Lightning's `WeightAveraging`, whose steps do not wait for the device.

    torch's `AveragedModel` reads its count of updates back from the device twice in every step.

    Args:
        device: Where the average is kept.
        steps: Time constant of the exponential average, in optimiser steps.
    """

    def __init__(self, device: torch.device, steps: int) -> None:
        self.update = get_ema_multi_avg_fn(1 - 1 / steps)
        super().__init__(device, multi_avg_fn=self.update)

    @property
    def state_key(self) -> str:
        """The name of this callback's state in a checkpoint."""
        return "WeightAveraging"

    @torch.no_grad()
    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, *arguments: Any, **options: Any
    ) -> None:
        if not self._latest_update_step:  # The first update is a copy.
            super().on_train_batch_end(trainer, pl_module, *arguments, **options)
        elif trainer.global_step > self._latest_update_step:
            assert self._average_model is not None
            averages, latest = map(_by_dtype, (self._average_model.module, pl_module))
            for dtype, tensors in averages.items():
                self.update(tensors, latest[dtype], None)
            self._average_model.n_averaged += 1
            self._latest_update_step = trainer.global_step


def _by_dtype(module: torch.nn.Module) -> dict[torch.dtype, list[Tensor]]:
    groups: dict[torch.dtype, list[Tensor]] = {}
    for tensor in (*module.parameters(), *module.buffers()):
        groups.setdefault(tensor.dtype, []).append(tensor)
    return groups
