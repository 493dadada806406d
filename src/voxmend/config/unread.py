"""Refusing an override that sets a key which nothing reads."""

import re
from collections.abc import Collection, Iterable

from omegaconf import DictConfig, OmegaConf

from voxmend.config.folders import options
from voxmend.errors import VoxmendError, suggestion, unknown

DESCRIBING = ("name", "task", "summary", "paper_parameters", "weights", "screens")
RESTORING = ("method.restorer", *(f"method.{key}" for key in DESCRIBING))
TRAINING = (
    *RESTORING,
    *(f"method.{key}" for key in ("recipe", "data", "steps", "start_from", "learns_foreground")),
    *("data", "degradation", "shrink", "start_from", "trainer", "callbacks", "logger", "workers"),
    *(f"scale.{key}" for key in ("name", "validations", "validation_patches")),
)
"""The keys that a training reads. Below a key with a `_target_`, the class checks the names."""


def key_of(override: str) -> str:
    """Return the key that an override sets: for `+group@package=name` that is the package."""
    key = override.partition("=")[0].lstrip("+~")
    return key.partition("@")[2] or key


def refuse_unread(
    overrides: Iterable[str], config: DictConfig, read: Collection[str], owner: str = ""
) -> None:
    """Raise if an override's key is not under one of `read`, and no `${...}` refers to it.

    Args:
        overrides: The overrides, as they were given to Hydra.
        config: The config that Hydra composed from them.
        read: The keys that are used.
        owner: The end of the message's first sentence, such as " in the row wide".
    """
    for key in map(key_of, overrides):
        if not _is_read(key, config, read):
            raise VoxmendError(
                f"Nothing reads {key}{owner}, so setting it would change nothing."
                + _hint(key, config, read)
            )


def _is_read(key: str, config: DictConfig, read: Collection[str]) -> bool:
    if key == "scale" or (options(key) and not key.startswith(TRAINING)):  # Such as +sweep=grid.
        return True
    if helper := re.fullmatch(r"method\.helpers\.\w+(?:\.file|\.(.*))?", key):
        key = f"method.{helper[1] or 'recipe'}"  # A helper network is a method of its own.
    if any(f"{key}.".startswith(f"{each}.") for each in read):
        return True
    # A key that the user added counts as read if a `${...}` refers to it, by an absolute or a
    # relative name.
    parents, _, last = key.rpartition(".")
    named = rf"(\$\{{|[:,])\s*(\.+|{re.escape(parents)}\.?){re.escape(last)}\s*[.,}}]"
    return not key.startswith(TRAINING) and bool(re.search(named, OmegaConf.to_yaml(config)))


def refuse_unknown_losses(overrides: Iterable[str], config: DictConfig, before: DictConfig) -> None:
    """Raise an error if an override sets the weight of an unknown loss to 0.

    `before` is the method's config without the overrides.
    """
    known = OmegaConf.select(before, "method.recipe.weights") or {}
    if any(key_of(word).startswith("method.recipe.weights") for word in overrides):
        for name, weight in config.method.recipe.weights.items():
            if not weight and name not in known:
                raise unknown("loss", name, known)


def _hint(key: str, config: DictConfig, read: Collection[str]) -> str:
    """Suggest a key that is read: one with the same name elsewhere, or a similar sibling."""
    paths = [each for each in _keys(OmegaConf.to_container(config)) if each.startswith(tuple(read))]
    parents, dot, last = key.rpartition(".")
    if alike := [path for path in paths if path.endswith(f".{last}") and path != key]:
        return f" Did you mean '{alike[0]}'?"
    beside = [name for above, _, name in (p.rpartition(".") for p in paths) if above == parents]
    return suggestion(last, beside, parents + dot)


def _keys(node: object, prefix: str = "") -> Iterable[str]:
    for key, value in node.items() if isinstance(node, dict) else ():
        yield f"{prefix}{key}"
        yield from _keys(value, f"{prefix}{key}.")
