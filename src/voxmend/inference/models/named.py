"""A Restorer together with what a record says about it: its name, its settings and its weights."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from voxmend.config import method_config, plain, shipped_weights
from voxmend.errors import VoxmendError
from voxmend.inference.models.building import build_restorer
from voxmend.inference.models.model_file import load_model, read_model_info
from voxmend.restorer import Restorer

Origin = str | Path | Restorer
"""The name of a method, a model file, or a Restorer that is already built."""


@dataclass(frozen=True, eq=False)
class NamedMethod:
    """A Restorer that is ready to use, and where it came from.

    Attributes:
        name: The method's name, or the class's name if the Restorer was built by the caller.
        restorer: The Restorer, in evaluation mode.
        origin: The name, model file or Restorer that it was built from.
        weights_sha256: The hash of its model file, or of its tensors if it has no file.
    """

    name: str
    restorer: Restorer
    origin: Origin
    weights_sha256: str | None = None

    @property
    def config(self) -> dict[str, Any]:
        """The class and every setting, as JSON without paths."""
        restorer, kind = self.restorer, type(self.restorer)
        settings = restorer.stored_arguments()
        if isinstance(self.origin, Restorer):  # The caller may have changed it since it was built.
            simple = (bool, int, float, str)
            settings |= {
                name: value
                for name, value in vars(restorer).items()
                if isinstance(value, simple) and name[0] != "_" and name not in _NOT_SETTINGS
            }
        return shareable(
            {"class": kind.__qualname__, **settings, "pipeline": vars(restorer.pipeline)}
        )

    def summary(self) -> dict[str, Any]:
        return summary_of(self.name, self.config, self.weights_sha256)


_NOT_SETTINGS = ("training", "findings")


def summary_of(name: str, config: Mapping[str, Any], digest: str | None) -> dict[str, Any]:
    """Return what the record of an output or an export says about one method."""
    return {"method": name, **({"weights_sha256": digest} if digest else {}), "restorer": config}


def from_name(name: str, settings: Mapping[str, Any]) -> NamedMethod:
    """Build a method that needs no training, or whose weights are included."""
    config = method_config(name)
    if shipped := shipped_weights(config):
        return NamedMethod(name, load_model(shipped, settings=settings), name, _digest(shipped))
    if "recipe" in config:
        raise VoxmendError(
            f"{name} must be trained first. Run `voxmend train method={name}`, and pass the "
            "model.safetensors that it writes as --weights."
        )
    return NamedMethod(name, build_restorer(plain(config.restorer), settings), name)


def from_file(path: Path, settings: Mapping[str, Any], trust: bool) -> NamedMethod:
    restorer = load_model(path, settings=settings, trust=trust)
    return NamedMethod(read_model_info(path).method, restorer, path, _digest(path))


def from_object(restorer: Restorer) -> NamedMethod:
    hashed, tensors = hashlib.sha256(), restorer.state_dict().values()
    for tensor in tensors:
        hashed.update(tensor.cpu().contiguous().flatten().view(torch.uint8).numpy())
    digest = hashed.hexdigest() if tensors else None
    return NamedMethod(type(restorer).__name__, restorer, restorer, digest)


def _digest(path: Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def shareable(value: Any) -> Any:
    """Return a value as plain JSON, with each path shortened to its file name."""
    if isinstance(value, Mapping):
        return {str(key): shareable(each) for key, each in value.items()}
    if isinstance(value, str | os.PathLike):
        return re.split(r"(?<!:)[/\\]|(?<=^\w:)[/\\]", os.fspath(value).rstrip("/\\"))[-1]
    if isinstance(value, Sequence):
        return [shareable(each) for each in value]
    if isinstance(value, np.generic) or (
        isinstance(value, np.ndarray) and value.ndim < 2 and value.size <= 16
    ):
        return shareable(value.tolist())
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return value if isinstance(value, int | float | None) else type(value).__name__
