"""Copying values to a device without making the host wait."""

import torch
from torch import Tensor


def uploaded(values: Tensor, device: torch.device | str) -> Tensor:
    """Return a host's tensor on the device. On CUDA, the host does not wait for the copy."""
    if torch.device(device).type == "cuda" and values.is_cpu:
        return values.pin_memory().to(device, non_blocking=True)
    return values.to(device)
