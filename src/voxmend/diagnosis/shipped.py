"""Loading the trained helper networks that are included in voxmend."""

from collections.abc import Callable
from importlib.resources import files
from typing import TypeVar

import torch
from safetensors.torch import load
from torch import nn

Network = TypeVar("Network", bound=nn.Module)


def with_shipped_weights(build: Callable[[], Network], file: str) -> Network:
    """Build a network on the CPU, with the weights of a model file in the package.

    The file holds a Restorer whose only submodule is this network.
    """
    stored = load((files("voxmend") / "weights" / file).read_bytes())
    with torch.device("meta"):  # Random initial weights would advance torch's global generator.
        network = build()
    weights = {name.partition(".")[2]: each for name, each in stored.items()}
    network.load_state_dict(weights, assign=True)
    return network.eval().requires_grad_(False)
