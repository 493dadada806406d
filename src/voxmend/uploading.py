"""Copying values to a device without making the host wait."""

import torch
from torch import Tensor


def uploaded(values: Tensor, device: torch.device | str) -> Tensor:
    """Copy a CPU tensor to a device. On CUDA, the CPU does not wait for the copy to finish."""
    if torch.device(device).type == "cuda" and values.is_cpu:
        return values.pin_memory().to(device, non_blocking=True)
    return values.to(device)
