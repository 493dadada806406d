"""Training with `torch.compile`."""

from typing import Any

import torch
from lightning import Callback, Trainer
from torch import nn


class Compile(Callback):
    """Compile the Restorer for the training steps. Checkpoints and model files do not change.

    Validation runs without compiling, since its patches have other sizes. Helper networks are not
    compiled either: some need second derivatives, which compiled code lacks.

    Args:
        **options: The arguments of `torch.compile`, such as `mode` or `backend`.
    """

    def __init__(self, **options: Any) -> None:
        self.options = options
        try:  # So that a wrong option is found before the run begins.
            torch.compile(nn.Identity(), **options)
        except RuntimeError as error:
            raise ValueError(str(error).strip().splitlines()[0]) from error

    def on_train_start(self, trainer: Trainer, recipe: Any) -> None:
        networks = _networks(recipe.restorer)
        self.calls = [torch.compile(each._call_impl, **self.options) for each in networks]
        self._use(recipe, self.calls)

    def on_validation_start(self, trainer: Trainer, recipe: Any) -> None:
        self._use(recipe, None)

    def on_validation_end(self, trainer: Trainer, recipe: Any) -> None:
        if trainer.state.fn == "fit" and not trainer.sanity_checking:
            self._use(recipe, self.calls)

    def on_train_end(self, trainer: Trainer, recipe: Any) -> None:
        self._use(recipe, None)
        self.calls = []

    def _use(self, recipe: Any, calls: list[Any] | None) -> None:
        """Switch the compiled calls on, or off with None. `nn.Module.compile` cannot be undone."""
        for number, network in enumerate(_networks(recipe.restorer)):
            network._compiled_call_impl = calls[number] if calls else None


def _networks(restorer: nn.Module) -> list[nn.Module]:
    """Return the Restorer and its child networks, since a Recipe may call either."""
    return [restorer, *restorer.children()]
