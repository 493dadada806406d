"""`start_from`: beginning a training with the weights of a model file or a checkpoint.

Only tensors are taken from the file. The network is the config's, so nothing that a stranger's
file names is ever built.
"""

import inspect
import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from safetensors.torch import load_file

from voxmend.arguments import as_config
from voxmend.config import method_config, options, shipped_weights
from voxmend.errors import VoxmendError
from voxmend.inference.models.model_file import read_model_info
from voxmend.restorer import Restorer
from voxmend.runs import file_digest, flattened
from voxmend.training.checkpoints import read_checkpoint

log = logging.getLogger(__name__)


def load_start(restorer: Restorer, settings: Mapping[str, Any]) -> None:
    if (path := _model_file(settings)) is None:
        return
    (weights, name, config), method = _stored_network(path), settings["method"]
    then, now = flattened(config), flattened(method["restorer"])
    if then.get("_target_") == now.get("_target_"):
        then = _defaults_of(restorer) | then  # A file may be older than some settings.
    if then.get("_target_") == now.get("_target_") or not name:
        changed = [key for key in then if key in now and then[key] != now[key]]
        words = [f"method.restorer.{key}={_as_override(then[key])}" for key in changed]
    else:
        words = [f"method={name}"]
    try:
        restorer.load_state_dict(weights)
    except RuntimeError as error:
        advice = f" It was trained with {' '.join(words)}." if words else ""
        raise VoxmendError(
            f"The weights in {path} do not fit this training's {method['name']} network.{advice}"
        ) from error
    if words:
        log.warning("%s was trained with %s, and this training is not.", path, " ".join(words))


def start_digest(settings: Mapping[str, Any]) -> str | None:
    """Return the digest of the file that `start_from` names, if it names one."""
    return file_digest(path) if (path := _model_file(settings)) else None


def _defaults_of(restorer: Restorer) -> dict[str, Any]:
    parameters = inspect.signature(type(restorer)).parameters.values()
    plain = (bool, int, float, str, tuple)
    return {
        each.name: as_config(each.default) for each in parameters if isinstance(each.default, plain)
    }


def _stored_network(path: Path) -> tuple[dict[str, Any], str | None, dict[str, Any]]:
    """Return the weights in the file, and their method's name and Restorer's config if known."""
    if path.suffix != ".ckpt":
        info = read_model_info(path)
        return load_file(path), info.method, info.restorer
    checkpoint, prefix = read_checkpoint(path), "restorer."
    state = checkpoint["state_dict"].items()
    weights = {key.removeprefix(prefix): value for key, value in state if key.startswith(prefix)}
    return weights, None, checkpoint.get("hyper_parameters", {}).get("restorer", {})


def _model_file(settings: Mapping[str, Any]) -> Path | None:
    if (given := settings.get("start_from")) is None:
        return None
    name, path = str(given), Path(str(given)).expanduser()
    if path.is_file() or name not in options("method"):
        return path
    if shipped := shipped_weights(method_config(name)):
        return shipped
    raise VoxmendError(f"{name} comes with no weights. Give start_from the path of a model file.")


def _as_override(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
