"""Model files: a Restorer's weights and the config that rebuilds it, in one safetensors file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch

from voxmend import __version__
from voxmend.atomic import refuse_existing, staged
from voxmend.errors import VoxmendError, check_format_version
from voxmend.inference.models.building import build_restorer
from voxmend.inference.models.migration import with_format_1_defaults, with_format_2_defaults
from voxmend.inference.models.trust import OWN_NETWORKS
from voxmend.io.location import PathLike
from voxmend.io.shell import pasteable
from voxmend.restorer import Restorer

FORMAT_VERSION = 3


@dataclass(frozen=True)
class ModelInfo:
    """The metadata in a model file.

    Attributes:
        method: The name of the method.
        restorer: The Restorer's `_target_` and arguments.
        training: How the model was trained. It is only for people to read.
    """

    method: str
    restorer: dict[str, Any]
    training: dict[str, Any]


def save_model(network: Restorer, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a network as a model file, for `voxmend restore --weights` and `load_model`.

    The file holds the weights, the name of the network's class and the arguments that built it. A
    class of your own must be importable wherever the file is opened.

    Args:
        network: The trained Restorer, such as `recipe.restorer`.
        path: The file to write, usually with the suffix `.safetensors`.
        overwrite: Replace the file if it exists.

    Example:
        >>> import voxmend
        >>> from voxmend.networks import DnCNN
        >>> voxmend.save_model(DnCNN(depth=3, width=4), "model.safetensors")
        >>> voxmend.load_model("model.safetensors").stored_arguments()
        {'depth': 3, 'width': 4}
    """
    if not isinstance(network, Restorer):
        raise VoxmendError(
            f"save_model takes a voxmend.Restorer, such as recipe.restorer, and then a path. "
            f"It was given a {type(network).__name__}."
        )
    if not overwrite:
        refuse_existing(Path(path))
    write_model(Path(path), network, ModelInfo(type(network).__name__, network.as_config(), {}))


def write_model(path: Path, restorer: Restorer, info: ModelInfo) -> None:
    weights = {name: value.cpu().contiguous() for name, value in restorer.state_dict().items()}
    header = {"format_version": FORMAT_VERSION, "voxmend_version": __version__, **vars(info)}
    with staged(path) as draft:
        draft.write_bytes(safetensors.torch.save(weights, {"voxmend": json.dumps(header)}))


def read_model_info(path: PathLike) -> ModelInfo:
    if (inside := Path(path, "model.safetensors")).is_file():
        raise VoxmendError(f"{path} is a run's folder. Its model file is {pasteable(inside)}")
    if not Path(path).is_file():
        raise VoxmendError(f"There is no model file at {path}. Training writes model.safetensors.")
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = json.loads(file.metadata()["voxmend"])
        check_format_version(path, header["format_version"], FORMAT_VERSION)
        restorer = dict(header["restorer"])
        if header["format_version"] == 1:
            restorer = with_format_1_defaults(restorer)
        if header["format_version"] <= 2:
            restorer = with_format_2_defaults(restorer)
        return ModelInfo(header["method"], restorer, header["training"])
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
        raise VoxmendError(
            f"{path} is damaged, or not a voxmend model file. Use the model.safetensors that "
            "`voxmend train` writes."
        ) from error


def load_model(
    path: PathLike, *, settings: Mapping[str, Any] | None = None, trust: bool = False
) -> Restorer:
    """Load the Restorer in a model file.

    Args:
        path: A model file written by `voxmend train` or `save_model`.
        settings: Arguments of the Restorer that replace the stored ones. They must not change the
            network's layers.
        trust: Allow the file to name classes from outside voxmend. Building such a class runs its
            code, so use this only for files whose author you trust.

    Returns:
        The Restorer with its weights, on the CPU and in evaluation mode.

    Example:
        >>> import voxmend
        >>> from voxmend.solvers import GaussianBlur
        >>> voxmend.save_model(GaussianBlur(sigma=2), "blur.safetensors")
        >>> voxmend.load_model("blur.safetensors").sigma
        2.0
        >>> voxmend.load_model("blur.safetensors", settings={"sigma": 0.5}).sigma
        0.5
    """
    config = read_model_info(path).restorer
    if not trust and (unsafe := OWN_NETWORKS.first_disallowed(config)):
        raise VoxmendError(
            f"{path} names {unsafe}, which is not one of voxmend's networks, and building it "
            "could run any code. If you trust the file's author, pass --trust (trust=True)."
        )
    restorer = build_restorer(config, settings or {})
    load_weights(restorer, path)
    return restorer


def load_weights(restorer: Restorer, path: PathLike) -> None:
    read_model_info(path)  # This raises a clear error if the file is damaged.
    try:
        restorer.load_state_dict(safetensors.torch.load_file(path))
    except RuntimeError as error:
        raise VoxmendError(
            f"The weights in {path} do not fit the network. Settings cannot change its layers."
        ) from error
