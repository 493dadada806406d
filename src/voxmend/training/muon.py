"""Muon (Jordan et al. 2024) for convolutions. torch's own takes only matrices."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

_LEAST_CHANNELS = 8
_SIMILAR_HEIGHTS = 64
"""On a GPU, matrices whose heights round up to the same multiple of this share a batch."""
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


class Muon(torch.optim.AdamW):
    """Optimise convolutions with Muon, which steps along the orthogonalised momentum.

    Biases and layers with fewer than 8 input or output channels get AdamW's step instead. Muon's
    step is scaled to the size of AdamW's, so both share one learning rate. Layers are processed in
    batches, because many small operations are slow on a GPU.

    Args:
        weights: The parameters or parameter groups to optimise.
        lr: Learning rate.
        weight_decay: Decoupled weight decay, as in AdamW.
        **adam: Further arguments of `torch.optim.AdamW`. `betas` defaults to (0.9, 0.99), and
            `fused` is ignored.

    Example:
        >>> import torch
        >>> from voxmend.training import Muon
        >>> weight = torch.nn.Parameter(torch.eye(8))
        >>> optimizer = Muon([weight], lr=0.1)
        >>> weight.square().sum().backward()
        >>> _ = optimizer.step()
        >>> bool(weight.square().sum() < 8)
        True

    References:
        Jordan et al. 2024.
    """

    def __init__(
        self, weights: Iterable[Any], lr: float, weight_decay: float = 0, **adam: Any
    ) -> None:
        adam.setdefault("betas", (0.9, 0.99))
        adam.setdefault("foreach", True)
        # In mixed precision a fused optimiser must skip overflowed steps itself, and Muon does not.
        adam.pop("fused", None)
        super().__init__(weights, lr, weight_decay=weight_decay, **adam)

    @torch.no_grad()
    def step(self, closure: Callable[[], float] | None = None) -> float | None:  # type: ignore[override]
        with torch.enable_grad():
            loss = closure() if closure else None
        for group in self.param_groups:
            if weights := [each for each in group["params"] if _is_for_muon(each)]:
                self._step_orthogonally(weights, group["lr"], group["weight_decay"])
        super().step()
        return loss

    def _step_orthogonally(self, weights: list[Any], rate: float, decay: float) -> None:
        for weight in weights:
            if not self.state[weight]:
                # AdamW expects a step count in every state that it loads.
                self.state[weight].update(step=torch.zeros(()), momentum=torch.zeros_like(weight))
        slopes = [weight.grad for weight in weights]
        momenta = [self.state[weight]["momentum"] for weight in weights]
        torch._foreach_lerp_(momenta, slopes, 0.05)
        blends = torch._foreach_lerp(slopes, momenta, 0.95)
        updates = [each if _is_row_major(each) else each.contiguous() for each in blends]
        matrices = list(map(_as_matrix, updates))
        orthogonalise(matrices)
        torch._foreach_mul_(updates, [0.2 * max(each.shape) ** 0.5 for each in matrices])
        if decay:
            torch._foreach_mul_(weights, 1 - rate * decay)
        torch._foreach_sub_(weights, updates, alpha=rate)
        for weight in weights:
            weight.grad = None  # AdamW skips weights without a gradient.


def _is_for_muon(weight: Tensor) -> bool:
    return weight.grad is not None and weight.ndim > 1 and min(weight.shape[:2]) >= _LEAST_CHANNELS


def _is_row_major(update: Tensor) -> bool:
    """Return True if each output channel is one block of memory, with channels first or last."""
    return update.stride(0) * len(update) == update.numel()


def _as_matrix(update: Tensor) -> Tensor:
    """Return a view with a row for each output channel. The order of columns does not matter."""
    return update.as_strided((len(update), update.stride(0)), (update.stride(0), 1))


def orthogonalise(matrices: Sequence[Tensor]) -> None:
    """Bring the singular values of each matrix near 1, in place, and keep its singular vectors."""
    groups: dict[object, list[Tensor]] = {}
    for matrix in matrices:
        wide = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
        # Rows and columns of zeros change nothing, and let matrices share a batch. That saves a
        # GPU many operations, but a CPU would spend more on the zeros than it saves.
        key = wide.shape if wide.is_cpu else math.ceil(len(wide) / _SIMILAR_HEIGHTS)
        groups.setdefault(key, []).append(wide)
    for group in groups.values():
        largest = map(max, zip(*(matrix.shape for matrix in group), strict=True))
        batch = group[0].new_zeros(len(group), *largest)
        torch._foreach_copy_(_corners(batch, group), group)
        torch._foreach_copy_(group, _corners(_newton_schulz(batch), group))


def _corners(batch: Tensor, matrices: Sequence[Tensor]) -> list[Tensor]:
    """Return the views of a zero-padded batch that correspond to these matrices."""
    pairs = zip(batch, matrices, strict=True)
    return [padded[: matrix.shape[0], : matrix.shape[1]] for padded, matrix in pairs]


def _newton_schulz(batch: Tensor) -> Tensor:
    norms, (a, b, c) = torch.linalg.vector_norm(batch, dim=(1, 2), keepdim=True), _NEWTON_SCHULZ
    batch /= norms + 1e-12
    for _ in range(5):
        gram = torch.bmm(batch, batch.mT)
        batch = torch.baddbmm(
            batch, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), batch, beta=a
        )
    return batch
