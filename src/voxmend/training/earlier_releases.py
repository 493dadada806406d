"""Going on with a run that an earlier release began."""

import inspect
import json
import logging
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from voxmend import __version__
from voxmend.config import compose, locate, options, plain
from voxmend.training.run_folder import RECORD, flattened

log = logging.getLogger(__name__)

_NO_PART_IN_TRAINING = ("restorer.pipeline.overlap", "restorer.pipeline.tile")
_OPTIMISING = ("recipe.average_over", "recipe.optimizer._target_", "recipe.optimizer.lr")
_SEGMENTER = (
    *("restorer.widths", "data.patch", "data.batch_size"),
    *("steps", "recipe.schedule.steps", *_OPTIMISING),
)
_CHANGED_DEFAULTS = {
    "boundaries": _SEGMENTER,
    "boundaries3d": _SEGMENTER,
    "dadn": ("recipe.splitter.levels", "recipe.splitter.content_channels", *_OPTIMISING),
    "usrl": (
        *("restorer.widths", "restorer.strides", "restorer.rows"),
        *("data.patch", "data.batch_size", "recipe._target_", *_OPTIMISING),
    ),
}


def restore_earlier_defaults(settings: dict[str, Any]) -> None:
    """Of the settings that the user left alone, drop the new ones and revert the changed ones.

    Without its new settings, a class works as it did then.
    """
    method, name = settings["method"], settings["method"]["name"]
    version, begun = _beginning(settings["run_dir"])
    if version == __version__ or (option := _option_of(name)) is None:
        return
    defaults = plain(compose([f"method={option}", f"scale={settings['scale']['name']}"]).method)
    for part in {"restorer", "recipe", "data"} & method.keys() & begun.keys() & defaults.keys():
        _drop_new(method[part], begun[part], defaults[part])
    if "recipe" in method.keys() & begun.keys():  # A loss that is left out has no weight.
        weights = method["recipe"].get("weights", {})
        for loss in weights.keys() - begun["recipe"].get("weights", {}).keys():
            if not weights[loss]:
                del weights[loss]
    now, then, default = map(flattened, (method, begun, defaults))
    reverted = [
        key
        for key in (*_NO_PART_IN_TRAINING, *_CHANGED_DEFAULTS.get(name, ()))
        if key in now.keys() & then.keys() and now[key] == default.get(key) != then[key]
    ]
    for key in reverted:
        *parents, last = key.split(".")
        reduce(getitem, parents, method)[last] = then[key]
    if kept := [f"{key}={then[key]}" for key in reverted if key not in _NO_PART_IN_TRAINING]:
        log.warning(
            "voxmend %s began this run, which keeps its %s. For today's %s choose another run_dir.",
            *(version, ", ".join(kept), name),
        )


def _option_of(name: str) -> str | None:
    if name in options("method"):
        return name
    return f"helpers/{name}" if name in options("method/helpers") else None


def _drop_new(now: dict[str, Any], then: dict[str, Any], defaults: dict[str, Any]) -> None:
    for key in now.keys() & defaults.keys():
        if key not in then and now[key] in (defaults[key], _when_left_out(now, key)):
            del now[key]
        elif all(isinstance(each.get(key), dict) for each in (now, then, defaults)):
            _drop_new(now[key], then[key], defaults[key])


def _when_left_out(node: dict[str, Any], key: str) -> object:
    known = inspect.signature(locate(node["_target_"])).parameters if "_target_" in node else {}
    return known[key].default if key in known else inspect.Parameter.empty


def data_as_then(settings: dict[str, Any]) -> dict[str, Any]:
    """Further arguments, with which the dataset is the one that the run began on."""
    are_files = settings["data"].get("_target_") == "voxmend.data.files"
    return {"stacked": True} if are_files and _beginning(settings["run_dir"])[0] == "0.1.0" else {}


def _beginning(run_dir: object) -> tuple[str, dict[str, Any]]:
    """The version that began the run, and its method then."""
    if run_dir is not None:
        with suppress(OSError, ValueError, KeyError, TypeError):  # Claiming it explains these.
            record = json.loads(Path(str(run_dir), RECORD).expanduser().read_text(encoding="utf-8"))
            return record["voxmend_version"], record["settings"]["method"]
    return __version__, {}
