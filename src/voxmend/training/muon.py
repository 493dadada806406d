"""Muon (Jordan et al. 2024) for convolutions. torch's own takes only matrices."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

_LEAST_CHANNELS = 8
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


class Muon(torch.optim.AdamW):
    """Steps along orthogonalised momentum. Biases and the narrowest layers get AdamW's step.

    The orthogonal step is scaled to the size of AdamW's, so that they share a learning rate.
    Further arguments are AdamW's.
    """

    def __init__(
        self, weights: Iterable[Any], lr: float, weight_decay: float = 0, **adam: Any
    ) -> None:
        adam.setdefault("betas", (0.9, 0.99))
        # Mixed precision leaves it to a fused step to skip overflows, and ours would not.
        adam.pop("fused", None)
        super().__init__(weights, lr, weight_decay=weight_decay, **adam)

    @torch.no_grad()
    def step(self, closure: Callable[[], float] | None = None) -> float | None:  # type: ignore[override]
        with torch.enable_grad():
            loss = closure() if closure else None
        for group in self.param_groups:
            for weight in group["params"]:
                if (
                    weight.grad is not None
                    and weight.ndim > 1
                    and min(weight.shape[:2]) >= _LEAST_CHANNELS
                ):
                    self._step_orthogonally(weight, weight.grad, group["lr"], group["weight_decay"])
        super().step()
        return loss

    def _step_orthogonally(self, weight: Tensor, slope: Tensor, rate: float, decay: float) -> None:
        state = self.state[weight]
        # AdamW expects a step count in every state that it loads.
        state.setdefault("step", torch.zeros(()))
        momentum = state.setdefault("momentum", torch.zeros_like(weight)).lerp_(slope, 0.05)
        update = orthogonalised(slope.lerp(momentum, 0.95).flatten(1))
        size = 0.2 * max(update.shape) ** 0.5
        weight.mul_(1 - rate * decay).sub_(update.view(weight.shape), alpha=rate * size)
        weight.grad = None  # So that AdamW passes it over.


def orthogonalised(matrix: Tensor) -> Tensor:
    """The same singular vectors, with all singular values near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T.contiguous()
    matrix, (a, b, c) = matrix / (matrix.norm() + 1e-12), _NEWTON_SCHULZ
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix
