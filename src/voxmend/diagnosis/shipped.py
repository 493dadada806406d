"""Loading the trained helpers that come with voxmend."""

from collections.abc import Callable
from importlib.resources import files
from typing import TypeVar

import torch
from safetensors.torch import load
from torch import nn

Network = TypeVar("Network", bound=nn.Module)


def with_shipped_weights(build: Callable[[], Network], file: str) -> Network:
    """Build a network on the CPU, with the weights of a model file in the package.

    The file is that of the Restorer which held the network in training, as its only part.
    """
    stored = load((files("voxmend") / "weights" / file).read_bytes())
    with torch.device("meta"):  # Random first weights would move torch's global generator on.
        network = build()
    weights = {name.partition(".")[2]: each for name, each in stored.items()}
    network.load_state_dict(weights, assign=True)
    return network.eval().requires_grad_(False)
