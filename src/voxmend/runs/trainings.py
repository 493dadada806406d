"""The `Work` of one training."""

from pathlib import Path
from typing import Any

from lightning.pytorch.callbacks import EarlyStopping

from voxmend.config import locate, targets_in
from voxmend.data.modules import Patches
from voxmend.data.specimen import digest
from voxmend.runs.code import code_behind
from voxmend.runs.settings import deciding_trainer, without_steps
from voxmend.runs.work import Work, file_digest

LENGTH = ("steps", "early_stopping", "continued_from")
"""The settings that say how long to train. They may change when a given `run_dir` resumes."""


def training_work(settings: dict[str, Any], patches: Patches, start: str | None) -> Work:
    """Return what decides the model that these resolved settings train.

    Args:
        settings: A training's whole config.
        patches: The DataModule that was built from them.
        start: The digest of the file that it starts from, if any.
    """
    own, every = (
        [stack for specimen in specimens for stack in specimen.stacks.values()]
        for specimens in ([*patches.splits.train, *patches.splits.validation], patches.specimens())
    )
    # Records of format 1 hold only the sample.
    data = {"sample": digest(own, most_bytes=0), "whole": digest(every)}
    return Work(deciding_settings(settings) | {"start_from": start}, data, training_code(settings))


def deciding_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Return those settings that decide the model, apart from `start_from`."""
    given = settings["method"]
    method = {key: given[key] for key in ("restorer", "data")}
    method["recipe"] = without_steps(given["recipe"], given["steps"])
    for name, helper in given.get("helpers", {}).items():
        method[name] = file_digest(Path(helper["file"])) if helper["file"] else helper
    callbacks = targets_in([settings.get("callbacks"), settings["trainer"].get("callbacks")])
    return {
        "method": method,
        **{key: settings[key] for key in ("seed", "data", "degradation", "shrink")},
        "scale": {key: settings["scale"][key] for key in ("name", "validation_patches")},
        "trainer": deciding_trainer(settings["trainer"]),
        "steps": given["steps"],
        "early_stopping": [node for node in callbacks if _stops_early(node)],
        "continued_from": [],
    }


def training_code(settings: dict[str, Any]) -> dict[str, str]:
    """Return the digests of a training's code. A dataset's code shows in its content instead."""
    passive = [settings.get(key) for key in ("callbacks", "logger", "trainer")]
    return code_behind([settings["method"], settings["degradation"]], passive)


def _stops_early(node: dict[str, Any]) -> bool:
    return isinstance(kind := locate(node["_target_"]), type) and issubclass(kind, EarlyStopping)
